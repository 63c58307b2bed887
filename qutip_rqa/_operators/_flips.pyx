"""Entry points of flips.c; flips.h describes each. The callers check shapes."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer


cdef extern from "flips.h" nogil:
    void rqa_apply(int, const double *, double *, const double *, double, Py_ssize_t, Py_ssize_t,
                   Py_ssize_t, int)
    void *rqa_apply_on(int)


def address(int isa):
    """For other kernels, which call it without the GIL."""
    return <size_t> rqa_apply_on(isa)


def apply(int isa, source, out, const double[::1] diagonal, double flip, Py_ssize_t inner,
          int turn):
    """Raw buffers take real or complex entries in any shape, at less cost than views would."""
    cdef Py_ssize_t rows = diagonal.shape[0]
    cdef Py_buffer x, y
    PyObject_GetBuffer(source, &x, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&x)  # the arguments keep both arrays alive
    PyObject_GetBuffer(out, &y, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&y)
    inner *= x.itemsize // 8
    with nogil:
        rqa_apply(isa, <double *> x.buf, <double *> y.buf, &diagonal[0], flip,
                  x.len // (8 * rows * inner), rows, inner, turn)
