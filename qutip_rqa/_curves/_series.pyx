"""A table of tables.py as a function of time, for an integrator that calls it at every stage."""


cdef class Series:
    cdef const double[::1] edges
    cdef const double[:, ::1] series
    cdef double duration
    cdef Py_ssize_t piece

    def __cinit__(self, const double[::1] edges, const double[:, ::1] series, double duration):
        self.edges, self.series, self.duration = edges, series, duration

    def at(self, double t):
        """By Clenshaw's recurrence. Beyond the run it keeps the value at its end."""
        cdef double s = min(max(t / self.duration, 0.0), 1.0), x, last = 0, before = 0
        cdef Py_ssize_t term, k = self.piece
        while k > 0 and s < self.edges[k]:
            k -= 1
        while k + 1 < self.series.shape[0] and s > self.edges[k + 1]:
            k += 1
        self.piece, x = k, 2 * (s - self.edges[k]) / (self.edges[k + 1] - self.edges[k]) - 1
        for term in range(self.series.shape[1] - 1, 0, -1):
            before, last = last, self.series[k, term] + 2 * x * last - before
        return self.series[k, 0] + x * last - before
