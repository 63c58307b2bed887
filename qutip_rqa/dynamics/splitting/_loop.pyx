"""Entry points of loop.c; loop.h describes each. The callers check shapes and types."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free

from ..._native.buffers cimport start_of


cdef extern from "sched.h" nogil:
    int sched_yield()


cdef extern from "loop.h" nogil:
    enum:
        RQA_FIELDS, RQA_PLAIN, RQA_EXACT, RQA_PRODUCT, RQA_ASKED
        RQA_POLL, RQA_SHARE, RQA_DIAGONAL, RQA_NOISE
        RQA_RUNNING, RQA_RAISED, RQA_LOST, RQA_STALLED, RQA_MESH_FULL
    ctypedef struct rqa_curve:
        const double *edges
        const double *series
        double *slopes
        int pieces, terms
    ctypedef struct rqa_loop:
        int n, is_density, form, field_count, noise_varies, status, strained, floor_reached, parts
        Py_ssize_t size, rows, mesh_length, mesh_capacity
        long long most_steps, steps
        double duration, exponent, floor, exponent_slope, time_slope
        double t, step, longest, atol, shortest, alarm, largest, error, fourth_order_share
        rqa_curve *curves
        const double *energies
        const double *fields
        const double *generators
        double *mesh
        double *state
        double *coarse
        double *saved
        double *diagonal
        double *scratch
        double *shares
        int (*hook)(void *, int, double, const double *) noexcept nogil
        void *owner
        double (*job)(const void *, int, int) noexcept nogil
        const void *arguments
    void rqa_advance(int, rqa_loop *, const double *, Py_ssize_t)
    Py_ssize_t rqa_run_ahead(int, rqa_loop *, const double *, Py_ssize_t, double *)
    void rqa_replay(int, rqa_loop *, double *, const double *, Py_ssize_t, int, int)


_FORMS = {None: RQA_PLAIN, "exact": RQA_EXACT, "product": RQA_PRODUCT, "asked": RQA_ASKED}
_ENDINGS = {RQA_RUNNING: None, RQA_LOST: "lost", RQA_STALLED: "stalled", RQA_MESH_FULL: "full"}


cdef double *address(array) except? NULL:
    return <double *> start_of(array)


cdef int answer(void *owner, int request, double t, const double *state) noexcept with gil:
    loop = <Loop> owner
    try:
        if request == RQA_POLL:
            PyErr_CheckSignals()
            loop.stepper.poll()
        elif request == RQA_SHARE:
            loop.stepper.team.run(loop.share)
        elif request == RQA_DIAGONAL:
            loop.stepper.find_diagonal(t, state == loop.c.coarse)
        elif request == RQA_NOISE:
            loop.stepper.find_noise(t)
        else:
            loop.c.strained = loop.stepper.is_strained(t, loop.c.largest)
    except BaseException as error:
        loop.error = error
        while loop.sharing:  # after Ctrl-C, other threads may still read the kernel's stack
            with nogil:
                sched_yield()
        return 1
    return 0


cdef class Loop:
    """It holds its stepper only during a call, since a cycle would keep large arrays alive."""

    cdef rqa_loop c
    cdef object arrays, stepper, error
    cdef int sharing

    def __init__(self, *, int n, Py_ssize_t rows, double duration, form, double exponent,
                 double floor, double alarm, tables, energies, fields, generators,
                 bint noise_varies, work, int parts):
        self.arrays = tables, energies, fields, generators, work
        self.c.curves = <rqa_curve *> PyMem_Calloc(len(tables), sizeof(rqa_curve))
        self.c.shares = <double *> PyMem_Calloc(parts, sizeof(double))
        if not (self.c.curves and self.c.shares):
            raise MemoryError
        for k, (edges, series) in enumerate(tables):
            self.c.curves[k].edges, self.c.curves[k].series = address(edges), address(series)
            self.c.curves[k].pieces, self.c.curves[k].terms = series.shape
        self.c.n, self.c.size, self.c.rows = n, <Py_ssize_t> 1 << n, rows
        self.c.duration, self.c.form, self.c.exponent = duration, _FORMS[form], exponent
        self.c.floor, self.c.alarm, self.c.energies = floor, alarm, address(energies)
        self.c.fields, self.c.field_count = address(fields), len(tables) - RQA_FIELDS
        self.c.generators, self.c.is_density = address(generators), generators is not None
        self.c.noise_varies = noise_varies
        self.c.state, self.c.coarse = address(work[0]), address(work[1])
        self.c.saved, self.c.diagonal = address(work[2]), address(work[3])
        self.c.scratch = address(work[4])
        self.c.hook, self.c.owner, self.c.parts = answer, <void *> self, parts

    def __dealloc__(self):
        PyMem_Free(self.c.curves)
        PyMem_Free(self.c.shares)

    def restart(self, double t, double step, double longest, double shortest, double atol,
                long long most_steps):
        self.c.t, self.c.step, self.c.longest, self.c.shortest = t, step, longest, shortest
        self.c.atol, self.c.most_steps = atol, most_steps
        self.c.error, self.c.fourth_order_share = atol * t / self.c.duration, 0.25

    @property
    def t(self):
        return self.c.t

    @property
    def step(self):
        return self.c.step

    @property
    def steps(self):
        return self.c.steps

    @property
    def floor_reached(self):
        return self.c.floor_reached

    @property
    def largest(self):
        return self.c.largest

    def share(self, int _path, int part, int parts):
        if self.stepper is None or self.error is not None:
            return
        self.sharing += 1
        with nogil:
            self.c.shares[part] = self.c.job(self.c.arguments, part, parts)
        self.sharing -= 1

    def advance(self, int path, stepper, stops, mesh):
        """Returns why it ended early, or None."""
        cdef const double *first = address(stops)
        cdef Py_ssize_t count = len(stops)
        self.c.mesh, self.c.mesh_length = address(mesh), 0
        self.c.mesh_capacity = 0 if mesh is None else len(mesh)
        self.stepper, self.c.status = stepper, RQA_RUNNING
        with nogil:
            rqa_advance(path, &self.c, first, count)
        return self.ending()

    def run_ahead(self, int path, stepper, stops, kept):
        """Returns that too, and the number of stops that it passed."""
        cdef const double *first = address(stops)
        cdef double *states = address(kept)
        cdef Py_ssize_t count = len(stops)
        self.c.mesh, self.stepper, self.c.status = NULL, stepper, RQA_RUNNING
        with nogil:
            count = rqa_run_ahead(path, &self.c, first, count, states)
        return self.ending(), count

    def replay(self, int path, stepper, state, mesh, int steps, slopes):
        """Backwards if there are slopes to add to: of the four curves, and of Q and ln duration."""
        cdef double *first = address(state)
        cdef const double *times = address(mesh)
        cdef Py_ssize_t count = len(mesh) - 1
        cdef bint back = slopes is not None
        for k in range(RQA_FIELDS * back):
            self.c.curves[k].slopes = address(slopes[k])
        self.stepper, self.c.status = stepper, RQA_RUNNING
        self.c.exponent_slope = self.c.time_slope = 0
        with nogil:
            rqa_replay(path, &self.c, first, times, count, steps, back)
        if back:
            slopes[RQA_FIELDS] += self.c.exponent_slope
            slopes[RQA_FIELDS + 1] += self.c.time_slope
        return self.ending()

    cdef ending(self):
        error, self.error, self.stepper = self.error, None, None
        if self.c.status == RQA_RAISED:
            raise error
        return _ENDINGS[self.c.status]
