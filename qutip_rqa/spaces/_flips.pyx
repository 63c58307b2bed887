"""Entry points of flips.c; flips.h describes each. The callers check shapes."""

cdef extern from "flips.h" nogil:
    void rqa_apply(int, const double *, double *, const double *, double, Py_ssize_t, Py_ssize_t,
                   Py_ssize_t, int)
    void rqa_turn(int, double *, const double *, double, Py_ssize_t, Py_ssize_t, int, int)


def apply(int path, const double[::1] source, double[::1] out, const double[::1] diagonal,
          double flip, Py_ssize_t inner, int turn):
    cdef Py_ssize_t rows = diagonal.shape[0]
    with nogil:
        rqa_apply(path, &source[0], &out[0], &diagonal[0], flip,
                  source.shape[0] // (rows * inner), rows, inner, turn)


def turn(int path, double complex[::1] states, const double[::1] diagonal, double time, int part,
         int parts):
    with nogil:
        rqa_turn(path, <double *> &states[0], &diagonal[0], time, diagonal.shape[0],
                 states.shape[0] // diagonal.shape[0], part, parts)
