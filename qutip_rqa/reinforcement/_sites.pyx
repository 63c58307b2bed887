"""Entry points of sites.c; sites.h describes each. The callers check shapes."""

cdef extern from "sites.h" nogil:
    void rqa_site_window(int, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double)
    void rqa_pair_window(int, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double)
    void rqa_site_matrix(int, const double *, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                         const double *)
    void rqa_site_sum(int, const double *, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t)
    void rqa_site_repeat(int, const double *, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t)
    void rqa_marginals(int, const double *, Py_ssize_t, const Py_ssize_t *, int, double *, double *,
                       Py_ssize_t)
    void rqa_sum_over_sites(int, const double *, Py_ssize_t, const Py_ssize_t *, int, double *)
    void rqa_last_sites(int, const double *, double *, Py_ssize_t, Py_ssize_t, const double *)


def window(int isa, double[::1] data, const Py_ssize_t[::1] dims, double decay):
    """Along the first sites, whose dimensions are given."""
    cdef Py_ssize_t levels, site = 0, size = data.shape[0], inner = size
    with nogil:
        while site < dims.shape[0]:
            levels = dims[site]
            inner //= levels
            site += 1
            if (site < dims.shape[0] and dims[site] == levels and 2 <= levels <= 3
                    and inner >= 8 * levels):
                inner //= levels
                site += 1
                rqa_pair_window(isa, &data[0], size, levels, inner, decay)
            else:
                rqa_site_window(isa, &data[0], size, levels, inner, decay)


def matrix(int isa, const double[::1] source, double[::1] out, Py_ssize_t inner,
           const double complex[:, ::1] entries):
    with nogil:
        rqa_site_matrix(isa, &source[0], &out[0], source.shape[0], entries.shape[0], 2 * inner,
                        <const double *> &entries[0, 0])


def last(int isa, const double[::1] source, double[::1] out, const double[:, ::1] entries):
    with nogil:
        rqa_last_sites(isa, &source[0], &out[0], source.shape[0], entries.shape[0],
                       &entries[0, 0])


def add_up(int isa, const double[::1] source, double[::1] out, Py_ssize_t inner):
    with nogil:
        rqa_site_sum(isa, &source[0], &out[0], source.shape[0], source.shape[0] // out.shape[0],
                     inner)


def repeat(int isa, const double[::1] source, double[::1] out, Py_ssize_t inner):
    with nogil:
        rqa_site_repeat(isa, &source[0], &out[0], out.shape[0], out.shape[0] // source.shape[0],
                        inner)


def marginals(int isa, const double[:, ::1] rows, const Py_ssize_t[::1] dims, double[::1] work,
              double[:, :, ::1] out):
    cdef Py_ssize_t k
    with nogil:
        for k in range(rows.shape[0]):
            rqa_marginals(isa, &rows[k, 0], rows.shape[1], &dims[0], dims.shape[0], &work[0],
                          &out[k, 0, 0], out.shape[2])


def sum_over_sites(int isa, const double[:, ::1] values, const Py_ssize_t[::1] dims,
                   double[::1] out):
    with nogil:
        rqa_sum_over_sites(isa, &values[0, 0], values.shape[1], &dims[0], dims.shape[0], &out[0])
