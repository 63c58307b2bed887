"""Entry points of stages.c; stages.h describes each. The callers check shapes."""

cdef extern from "stages.h" nogil:
    void rqa_combine(int, const double *, const double *, Py_ssize_t, Py_ssize_t, double *,
                     double *)
    double rqa_scaled_error(int, const double *, const double *, Py_ssize_t, double, double)


cdef class Rows:
    """Holds one view of the rows, so that a stage does not pay for a new one."""

    cdef double[:, ::1] rows

    def __cinit__(self, double[:, ::1] rows):
        self.rows = rows

    def combine(self, int isa, const double[::1] weights, Py_ssize_t out, Py_ssize_t cleared=0):
        """Row 0 is never cleared."""
        with nogil:
            rqa_combine(isa, &self.rows[0, 0], &weights[0], weights.shape[0], self.rows.shape[1],
                        &self.rows[out, 0], &self.rows[cleared, 0] if cleared else NULL)

    def scaled_error(self, int isa, Py_ssize_t error, Py_ssize_t state, Py_ssize_t size,
                     double atol, double rtol):
        cdef double total
        with nogil:
            total = rqa_scaled_error(isa, &self.rows[error, 0], &self.rows[state, 0], size, atol,
                                     rtol)
        return total
