"""Entry points of loop.c; loop.h describes each. The callers check shapes and types."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free

from ...._native.buffers cimport start_of
from ...._native.curves cimport curve_of, rqa_curve


cdef extern from "system.h" nogil:
    void rqa_yield_thread()


cdef extern from "loop.h" nogil:
    enum:
        RQA_POLL, RQA_PARALLEL, RQA_DIAGONAL, RQA_FIELDS, RQA_STAGE
        RQA_RUNNING, RQA_RAISED, RQA_LOST, RQA_STALLED, RQA_MESH_FULL
    ctypedef struct rqa_string:
        pass
    ctypedef struct rqa_strings:
        const rqa_string *strings
        int count
    ctypedef struct rqa_control:
        rqa_curve *weight
        const double *diagonal
        int count
    ctypedef struct rqa_flow:
        rqa_control *controls
        int count
        rqa_strings basis
    ctypedef struct rqa_entropy_law:
        int n, is_product, floor_reached
        double floor, largest
    ctypedef struct rqa_pool:
        int chunks
        double *results
        int (*run)(void *) noexcept nogil
        void *owner
        double (*job)(const void *, int, int) noexcept nogil
        const void *arguments
    ctypedef struct rqa_loop:
        int n, is_density, flow_count, control_count, curve_count, has_layers
        int has_python_law, may_jump, asks_each_stage, is_stiff, status
        Py_ssize_t size, rows, mesh_length, mesh_capacity
        long long most_steps, steps, exact_steps
        double duration, stiffness_threshold, by_log_duration
        double t, step, longest, atol, shortest, error, fourth_order_ratio
        rqa_curve *curves
        rqa_flow *flows
        rqa_curve *parameters
        rqa_control *controls
        rqa_entropy_law law
        const double *generators
        double *fields
        double *mesh
        double *state
        double *coarse
        double *saved
        double *diagonal
        double *scratch
        int (*hook)(void *, int, double, const double *) noexcept nogil
        void *owner
        rqa_pool pool
    void rqa_advance(int, rqa_loop *, const double *, Py_ssize_t)
    Py_ssize_t rqa_run_ahead(int, rqa_loop *, const double *, Py_ssize_t, double *)
    void rqa_replay(int, rqa_loop *, double *, const double *, Py_ssize_t, int, int)


_ENDINGS = {RQA_RUNNING: None, RQA_LOST: "lost", RQA_STALLED: "stalled", RQA_MESH_FULL: "full"}


cdef double *address(array) except? NULL:
    return <double *> start_of(array)


cdef int answer(void *owner, int request, double t, const double *state) noexcept with gil:
    loop = <Loop> owner
    try:
        if request == RQA_POLL:
            PyErr_CheckSignals()
            loop.stepper.poll()
        elif request == RQA_PARALLEL:
            loop.stepper.pool.run(loop.run_chunk)
        elif request == RQA_DIAGONAL:
            loop.stepper.find_diagonal(t, state == loop.c.coarse)
        elif request == RQA_FIELDS:
            loop.stepper.field_law(t)
        elif request == RQA_STAGE:
            loop.stepper.begin_stage(t)
        else:
            loop.c.is_stiff = loop.stepper.is_stiff(t, loop.c.law.largest)
    except BaseException as error:
        loop.error = error
        while loop.busy_threads:  # after Ctrl-C, other threads may still read the kernel's stack
            with nogil:
                rqa_yield_thread()
        return 1
    return 0


cdef int run_on_threads(void *owner) noexcept nogil:
    loop = <rqa_loop *> owner
    if not loop.status and answer(loop.owner, RQA_PARALLEL, 0, NULL):
        loop.status = RQA_RAISED
    return loop.status


cdef class Loop:
    """It holds its stepper only during a call, since a cycle would keep large arrays alive."""

    cdef rqa_loop c
    cdef rqa_control *controls
    cdef object arrays, masks, stepper, error
    cdef int busy_threads

    def __init__(self, *, int n, Py_ssize_t rows, double duration, tables, operators, flows, law,
                 double stiffness_threshold, generators, fields, work, int chunks):
        """``tables`` are the weights of the ``operators``, and then the law's parameters.

        Each flow takes its count of the operators in turn, and the rest are the diagonals.
        """
        cdef Py_ssize_t used = 0
        self.arrays = tables, operators, flows, generators, fields, work
        self.c.curves = <rqa_curve *> PyMem_Calloc(len(tables), sizeof(rqa_curve))
        self.c.flows = <rqa_flow *> PyMem_Calloc(len(flows), sizeof(rqa_flow))
        self.controls = <rqa_control *> PyMem_Calloc(len(operators), sizeof(rqa_control))
        self.c.pool.results = <double *> PyMem_Calloc(chunks, sizeof(double))
        if not (self.c.curves and self.c.flows and self.controls and self.c.pool.results):
            raise MemoryError
        for k, table in enumerate(tables):
            self.c.curves[k] = curve_of(table)
            self.c.has_layers |= self.c.curves[k].is_stepped and generators is None
        for k, operator in enumerate(operators):
            self.controls[k].weight = &self.c.curves[k]
            self.controls[k].diagonal = address(operator)
            self.controls[k].count = min(len(operator), 1 << 30)
        for k, (count, basis) in enumerate(flows):
            self.c.flows[k].controls, self.c.flows[k].count = self.controls + used, count
            self.c.flows[k].basis = rqa_strings(<rqa_string *> start_of(basis), len(basis))
            used += count
        self.c.controls, self.c.control_count = self.controls + used, len(operators) - used
        self.c.flow_count, self.c.curve_count = len(flows), len(tables)
        if len(tables) > len(operators):
            self.c.parameters, self.c.law.n = self.c.curves + len(operators), n
        if law is not None:
            self.c.law.is_product, self.c.law.floor = law
        self.c.n, self.c.size, self.c.rows = n, <Py_ssize_t> 1 << n, rows
        self.c.duration, self.c.stiffness_threshold = duration, stiffness_threshold
        self.c.generators, self.c.is_density = address(generators), generators is not None
        self.c.fields, self.c.state = address(fields), address(work[0])
        self.c.coarse, self.c.saved = address(work[1]), address(work[2])
        self.c.diagonal, self.c.scratch = address(work[3]), address(work[4])
        self.c.hook, self.c.owner = answer, <void *> self
        self.c.pool.chunks, self.c.pool.run, self.c.pool.owner = chunks, run_on_threads, &self.c

    def __dealloc__(self):
        PyMem_Free(self.c.curves)
        PyMem_Free(self.c.flows)
        PyMem_Free(self.controls)
        PyMem_Free(self.c.pool.results)

    def expect(self, bint has_python_law, bint may_jump, bint asks_each_stage):
        """loop.h describes these, which may change from one call to the next."""
        self.c.has_python_law, self.c.may_jump = has_python_law, may_jump
        self.c.asks_each_stage = asks_each_stage

    def want(self, masks):
        """For each curve, None or the pieces on which its gradient must be right."""
        self.masks = masks
        for k, mask in enumerate(masks):
            self.c.curves[k].wanted = <char *> start_of(mask)

    def restart(self, double t, double step, double longest, double shortest, double atol,
                long long most_steps):
        self.c.t, self.c.step, self.c.longest, self.c.shortest = t, step, longest, shortest
        self.c.atol, self.c.most_steps = atol, most_steps
        self.c.error, self.c.fourth_order_ratio = atol * t / self.c.duration, 0.25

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
    def exact_steps(self):
        return self.c.exact_steps

    @property
    def floor_reached(self):
        return self.c.law.floor_reached

    @property
    def largest(self):
        return self.c.law.largest

    def run_chunk(self, int _isa, int chunk, int chunks):
        if self.stepper is None or self.error is not None:
            return
        self.busy_threads += 1
        with nogil:
            self.c.pool.results[chunk] = self.c.pool.job(self.c.pool.arguments, chunk, chunks)
        self.busy_threads -= 1

    def advance(self, int isa, stepper, breakpoints, mesh):
        """Returns why it ended early, or None."""
        cdef const double *first = address(breakpoints)
        cdef Py_ssize_t count = len(breakpoints)
        self.c.mesh, self.c.mesh_length = address(mesh), 0
        self.c.mesh_capacity = 0 if mesh is None else len(mesh)
        self.stepper, self.c.status = stepper, RQA_RUNNING
        with nogil:
            rqa_advance(isa, &self.c, first, count)
        return self.ending()

    def run_ahead(self, int isa, stepper, breakpoints, kept):
        """Returns why it ended early, and the number of breakpoints that it passed."""
        cdef const double *first = address(breakpoints)
        cdef double *states = address(kept)
        cdef Py_ssize_t count = len(breakpoints)
        self.c.mesh, self.stepper, self.c.status = NULL, stepper, RQA_RUNNING
        with nogil:
            count = rqa_run_ahead(isa, &self.c, first, count, states)
        return self.ending(), count

    def replay(self, int isa, stepper, state, mesh, int steps, gradients):
        """Goes backwards if there are gradients to add to: one for each table, then ln duration."""
        cdef double *first = address(state)
        cdef const double *times = address(mesh)
        cdef Py_ssize_t count = len(mesh) - 1
        cdef bint back = gradients is not None
        for k, gradient in enumerate(gradients[:len(gradients) - 1] if back else ()):
            self.c.curves[k].gradient = address(gradient)
        self.stepper, self.c.status, self.c.by_log_duration = stepper, RQA_RUNNING, 0
        with nogil:
            rqa_replay(isa, &self.c, first, times, count, steps, back)
        if back:
            gradients[len(gradients) - 1] += self.c.by_log_duration
        return self.ending()

    cdef ending(self):
        error, self.error, self.stepper = self.error, None, None
        if self.c.status == RQA_RAISED:
            raise error
        return _ENDINGS[self.c.status]
