cdef extern from "curves.h" nogil:
    ctypedef struct rqa_curve:
        const double *edges
        const double *series
        double *gradient
        const char *wanted
        int pieces, terms, is_stepped, piece
    double value_at(rqa_curve *, double)


cdef inline rqa_curve curve_of(table):
    """The caller keeps the ChebyshevTable alive."""
    cdef const double[::1] edges = table.edges
    cdef const double[:, ::1] series = table.series
    return rqa_curve(&edges[0], &series[0, 0], NULL, NULL, series.shape[0], series.shape[1],
                     table.is_stepped, 0)
