from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


cdef extern from "paths.h":
    int rqa_widest_path()


def widest_path():
    return rqa_widest_path()


def address(array):
    """Where the data starts; NumPy's own ways to ask cost more than a small kernel."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef size_t start = <size_t> view.buf
    PyBuffer_Release(&view)
    return start
