from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

cdef object ndarray
from numpy import ndarray


cdef extern from "system.h":
    int rqa_widest_isa()


def widest_isa():
    return rqa_widest_isa()


def aligned_empty(Py_ssize_t size, dtype=None):
    """Doubles or complex numbers that start on a cache line, so that no vector straddles two."""
    cdef Py_buffer view
    if size < 1024:
        return ndarray(size, dtype)
    raw = ndarray(size + 8, dtype)
    PyObject_GetBuffer(raw, &view, PyBUF_SIMPLE)
    cdef size_t offset = -(<size_t> view.buf) & 63
    PyBuffer_Release(&view)
    return ndarray(size, dtype, raw, offset)
