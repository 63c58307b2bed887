"""The entry point of kernel.c; kernel.h describes the fields. The caller checks every array."""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint64_t

from .._native.buffers cimport start_of


cdef extern from "kernel.h" nogil:
    ctypedef struct rqa_model:
        int kind
        Py_ssize_t n, count
        const int64_t *starts
        const int32_t *indices
        const double *values
        const int16_t *short_values
        const double *all_up

    ctypedef struct rqa_plan:
        Py_ssize_t slices, steps, sweeps, stride
        int moves, first_sweep
        const double *weights
        const double *hopping
        const double *strength
        const double *lam
        const double *marginals
        double exponent, floor, target
        uint64_t key[2]
        const int8_t *initial
        Py_ssize_t initial_run_step, initial_slice_step
        const int *stop

    ctypedef struct rqa_output:
        Py_ssize_t runs
        int8_t *best
        int8_t *final
        double *lowest
        double *mean
        double *accepted
        double *kinks
        double *best_energy
        int64_t *sweeps
        int8_t *floor_reached

    int rqa_anneal(int, const rqa_model *, const rqa_plan *, const rqa_output *, Py_ssize_t,
                   Py_ssize_t, Py_ssize_t)


cdef void *data(array, str dtype) except? NULL:
    if array is not None and array.dtype != dtype:
        raise TypeError(f"the kernel needs {dtype}, got {array.dtype}")
    return start_of(array)


def anneal(int isa, model, plan, out, Py_ssize_t first, Py_ssize_t count, Py_ssize_t together):
    cdef rqa_model m
    m.kind, m.n, m.count = model.kind, model.n, model.count
    m.starts = <int64_t *> data(model.starts, "int64")
    m.indices = <int32_t *> data(model.indices, "int32")
    m.values = <double *> data(model.values, "float64")
    m.short_values = <int16_t *> data(model.short_values, "int16")
    m.all_up = <double *> data(model.all_up, "float64")

    cdef rqa_plan p
    p.slices, p.steps, p.sweeps, p.stride = plan.slices, plan.steps, plan.sweeps, plan.stride
    p.moves, p.first_sweep = plan.moves, plan.first_sweep
    p.weights = <double *> data(plan.weights, "float64")
    p.hopping = <double *> data(plan.hopping, "float64")
    p.strength = <double *> data(plan.strength, "float64")
    p.lam = <double *> data(plan.lam, "float64")
    p.marginals = <double *> data(plan.marginals, "float64")
    p.exponent, p.floor, p.target = plan.exponent, plan.floor, plan.target
    p.key[0], p.key[1] = plan.key
    p.initial = <int8_t *> data(plan.initial, "int8")
    p.initial_run_step, p.initial_slice_step = plan.initial_steps
    p.stop = <int *> data(out.stop, "intc")

    cdef rqa_output o
    o.runs = len(out.sweeps)
    o.best = <int8_t *> data(out.best, "int8")
    o.final = <int8_t *> data(out.final, "int8")
    o.lowest = <double *> data(out.lowest, "float64")
    o.mean = <double *> data(out.mean, "float64")
    o.accepted = <double *> data(out.accepted, "float64")
    o.kinks = <double *> data(out.kinks, "float64")
    o.best_energy = <double *> data(out.best_energy, "float64")
    o.sweeps = <int64_t *> data(out.sweeps, "int64")
    o.floor_reached = <int8_t *> data(out.floor_reached, "int8")

    cdef int status
    with nogil:
        status = rqa_anneal(isa, &m, &p, &o, first, count, together)
    return status
