"""The entry points of strings.c; pauli_strings.h describes each. The callers check shapes."""

from .._native.buffers cimport start_of


cdef extern from "pauli_strings.h" nogil:
    ctypedef struct rqa_string:
        pass
    ctypedef struct rqa_strings:
        const rqa_string *strings
        int count
    ctypedef struct rqa_product:
        rqa_strings sum
        const double *source "in"
        double *out
        Py_ssize_t outer, rows, inner
        double real, imaginary
    void rqa_add_product(int, const rqa_product *, int, int)
    double rqa_string_mean(int, rqa_string, const double *, const double *, Py_ssize_t, Py_ssize_t)


def add_product(int isa, strings, source, out, factor, int chunk, int chunks):
    cdef rqa_product job
    job.sum = rqa_strings(<rqa_string *> start_of(strings), len(strings))
    job.source, job.out = <double *> start_of(source), <double *> start_of(out)
    job.outer, job.rows, job.inner = source.shape
    job.real, job.imaginary = factor.real, factor.imag
    with nogil:
        rqa_add_product(isa, &job, chunk, chunks)


def means(int isa, strings, list weights, kets, double[::1] out):
    """``weights`` has None or an array for each string."""
    cdef const rqa_string *first = <rqa_string *> start_of(strings)
    cdef const double *entries = <double *> start_of(kets)
    cdef const double *own
    cdef Py_ssize_t k, count = kets.shape[0], size = kets.shape[1]
    for k in range(out.shape[0]):
        own = <double *> start_of(weights[k])
        with nogil:
            out[k] = rqa_string_mean(isa, first[k], own, entries, size, count)
