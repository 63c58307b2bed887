"""The entry point of strings.c; strings.h describes it. The callers check shapes."""

from .._native.buffers cimport start_of


cdef extern from "strings.h" nogil:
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


def add_product(int isa, strings, source, out, factor, int chunk, int chunks):
    cdef rqa_product job
    job.sum = rqa_strings(<rqa_string *> start_of(strings), len(strings))
    job.source, job.out = <double *> start_of(source), <double *> start_of(out)
    job.outer, job.rows, job.inner = source.shape
    job.real, job.imaginary = factor.real, factor.imag
    with nogil:
        rqa_add_product(isa, &job, chunk, chunks)
