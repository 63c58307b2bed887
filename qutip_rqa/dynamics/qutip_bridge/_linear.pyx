"""A linear equation with weights from tables, without Python. The callers check the arrays."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport ceil, fmax, fmin, pow, sqrt

from ..._native.curves cimport curve_of, rqa_curve, value_at

import numpy as np


cdef class Series:
    """A table of a function of s, as a function of time."""

    cdef rqa_curve curve
    cdef object table
    cdef double duration

    def __cinit__(self, table, double duration):
        self.table, self.curve, self.duration = table, curve_of(table), duration

    cpdef double at(self, double t) noexcept:
        return value_at(&self.curve, t / self.duration)


cdef class RungeKutta:
    """Steps dy/dt = Σ weight(t) M y, with the sparse M stacked one below another.

    Complex numbers are pairs of doubles. ``sums`` has a row for each stage, then one for the new
    state and one for its error, which is of the eighth order in the step.
    """

    cdef list weights
    cdef const double[::1] entries, nodes
    cdef const Py_ssize_t[::1] columns, starts
    cdef const double[:, ::1] sums
    cdef double[:, ::1] derivatives
    cdef double[::1] state, trial
    cdef double atol, rtol
    cdef public double t, step

    def __cinit__(self, list weights, entries, columns, starts, nodes, sums, state, double atol,
                  double rtol):
        self.weights, self.entries, self.columns, self.starts = weights, entries, columns, starts
        self.nodes, self.sums, self.state, self.atol, self.rtol = nodes, sums, state, atol, rtol
        self.derivatives, self.trial = np.zeros((len(nodes) + 1, len(state))), np.zeros(len(state))

    cdef void combine(self, Py_ssize_t row, double step, double own, double *out) noexcept:
        cdef Py_ssize_t stage, i, size = self.state.shape[0]
        cdef double weight
        cdef const double *derivative
        for i in range(size):
            out[i] = own * self.state[i]
        for stage in range(min(row, self.nodes.shape[0])):
            weight, derivative = step * self.sums[row, stage], &self.derivatives[stage, 0]
            for i in range(size if weight else 0):
                out[i] += weight * derivative[i]

    cdef void differentiate(self, double t, double *out):
        cdef Py_ssize_t part, row, k, size = self.state.shape[0] // 2
        cdef const double *y = &self.trial[0]
        cdef const double *x
        cdef double weight, real, imaginary
        for k in range(2 * size):
            out[k] = 0
        for part in range(len(self.weights)):
            weight = (<Series> self.weights[part]).at(t)
            for row in range(size):
                real = imaginary = 0
                for k in range(self.starts[part * size + row], self.starts[part * size + row + 1]):
                    x = y + 2 * self.columns[k]
                    real += self.entries[2 * k] * x[0] - self.entries[2 * k + 1] * x[1]
                    imaginary += self.entries[2 * k] * x[1] + self.entries[2 * k + 1] * x[0]
                out[2 * row] += weight * real
                out[2 * row + 1] += weight * imaginary

    cdef double attempt(self, double step):
        """Leaves the new state in ``trial``, and returns its error over the tolerance."""
        cdef Py_ssize_t stage, i, stages = self.nodes.shape[0]
        cdef double *y = &self.trial[0]
        cdef double *error = &self.derivatives[stages, 0]
        cdef double total = 0, scale
        for stage in range(stages):
            self.combine(stage, step, 1, y)
            self.differentiate(self.t + self.nodes[stage] * step, &self.derivatives[stage, 0])
        self.combine(stages, step, 1, y)
        self.combine(stages + 1, step, 0, error)
        for i in range(0, self.state.shape[0], 2):
            scale = self.atol + self.rtol * sqrt(y[i] * y[i] + y[i + 1] * y[i + 1])
            total += (error[i] * error[i] + error[i + 1] * error[i + 1]) / (scale * scale)
        return sqrt(2 * total / self.state.shape[0])

    def advance(self, double stop, double shortest):
        """Returns whether it got there with no step below ``shortest``."""
        cdef double step, error, growth
        while stop - self.t > shortest:
            PyErr_CheckSignals()
            if not self.step > shortest:
                return False
            step = (stop - self.t) / ceil((stop - self.t) / self.step * (1 - 1e-9))
            error = self.attempt(step)
            growth = fmin(fmax(0.9 * pow(error + 1e-300, -0.125), 0.2), 10)
            if error <= 1:
                self.state[:] = self.trial
                self.t += step
            # A step cut short by a breakpoint says little about how long the next may be.
            self.step = fmax(growth * step, self.step) if growth > 2 else growth * step
        return True
