"""Entry points of entropy.c; entropy.h describes each. The callers check shapes."""

from .._native.buffers cimport start_of


cdef extern from "tsallis.h" nogil:
    double rqa_q_log(double, double)

cdef extern from "entropy.h" nogil:
    ctypedef struct rqa_entropy_law:
        int n, is_product, floor_reached
        double floor, least, largest, safe_r, safe_least
    ctypedef struct rqa_entropy_terms:
        int logarithmic
        double norm, floor, exponent, strength, weight
    double rqa_squares(int, const double *, double *, Py_ssize_t, Py_ssize_t)
    void rqa_window(int, double *, int, double)
    double rqa_entropy(int, const double *, const double *, double *, Py_ssize_t,
                       const rqa_entropy_terms *)
    void rqa_apply_law(int, rqa_entropy_law *, const double *, double *, double, double,
                       const double *)


def squares(int isa, const double complex[::1] amplitudes, double[::1] out):
    cdef double total
    with nogil:
        total = rqa_squares(isa, <const double *> &amplitudes[0], &out[0], out.shape[0],
                            amplitudes.shape[0] // out.shape[0])
    return total


def window(int isa, double[::1] p, int n, double lam):
    with nogil:
        rqa_window(isa, &p[0], n, lam)


def q_log(double exponent, double log_window):
    return rqa_q_log(exponent, log_window)


def entropy(int isa, const double[::1] window, double weight, added, double[::1] out,
            bint logarithmic, double norm, double floor, double exponent, double r):
    cdef rqa_entropy_terms terms = rqa_entropy_terms(logarithmic, norm, floor, exponent, r, weight)
    cdef const double *others = <double *> start_of(added)
    cdef double smallest
    with nogil:
        smallest = rqa_entropy(isa, &window[0], others, &out[0], out.shape[0], &terms)
    return smallest


def apply_law(int isa, int n, kernel, parameters, p, double total, added):
    """Returns max |r S|, and whether W reached the floor."""
    cdef rqa_entropy_law law = rqa_entropy_law(n, kernel[0], 0, kernel[1], 0, 0, -1, 0)
    cdef double[3] values = parameters
    cdef double *out = <double *> start_of(p)
    cdef double weight = added[0]
    cdef const double *others = <double *> start_of(added[1])
    with nogil:
        rqa_apply_law(isa, &law, values, out, total, weight, others)
    return law.largest, law.floor_reached
