/* Error control by Richardson's estimate: several steps are compared with one that spans them. */
#include "density.h"
#include "kets.h"

static void propagate(rqa_loop *loop, const scheme *m, double *state, double t, double length, int steps) {
    if (loop->is_density) step_density(loop, m, state, t, length / steps, steps);
    else step_kets(loop, m, state, t, length / steps, steps, 0);
}

typedef struct {
    const double *first;
    double *second;
    ptrdiff_t count;
} two_arrays;

static double copy_chunk(const void *arguments, int chunk, int chunks) {
    const two_arrays *a = arguments;
    const ptrdiff_t start = chunk_start(a->count, DOUBLES, chunk, chunks),
                    stop = chunk_start(a->count, DOUBLES, chunk + 1, chunks);
    memcpy(a->second + start, a->first + start, (stop - start) * sizeof(double));
    return 0;
}

/* Overwrites the second array. */
static double distance_chunk(const void *arguments, int chunk, int chunks) {
    const two_arrays *a = arguments;
    const ptrdiff_t start = chunk_start(a->count, DOUBLES, chunk, chunks),
                    stop = chunk_start(a->count, DOUBLES, chunk + 1, chunks);
    add_multiple(a->second + start, -1, a->first + start, stop - start);
    return dot(a->second + start, a->second + start, stop - start);
}

static void copy_state(rqa_loop *loop, const double *from, double *to) {
    in_parallel(&loop->pool, copy_chunk, &(two_arrays){from, to, 2 * loop->size * loop->rows});
}

/* Saves the state, and takes a copy of it through one coarse step. */
static void begin_trial(rqa_loop *loop, const scheme *m, double length) {
    copy_state(loop, loop->state, loop->saved);
    copy_state(loop, loop->state, loop->coarse);
    /* The diagonal of a density matrix is read at the ends in any case, but its other controls are not. */
    if (loop->may_jump && (!loop->is_density || loop->asks_each_stage)) m = m == &S10 ? &S10_AT_ENDS : &S6_AT_ENDS;
    propagate(loop, m, loop->coarse, loop->t, length, 1);
}

/* A coarse step with the flows exchanged errs several times as much as the usual one. But Richardson's factor
   holds only for a smooth law, so it is mostly taken back once a law has shown a kink or a jump. */
static double factor_for_laws(const rqa_loop *loop) {
    return !loop->may_jump ? 1 : loop->has_met_kink ? 8 : loop->is_density ? 1 : 0.25;
}

/* The distance of the coarse step from the fine ones. */
static double coarse_error(rqa_loop *loop, double length) {
    const ptrdiff_t count = 2 * loop->size * loop->rows;
    const double squared = in_parallel(&loop->pool, distance_chunk, &(two_arrays){loop->state, loop->coarse, count});
    const int is_lost = loop->status == RQA_LOST || (!loop->status && !isfinite(squared));
    /* A long step can overflow where it runs strong noise backwards, so try shorter ones first. */
    if (is_lost) loop->status = length > 100 * loop->shortest ? RQA_RUNNING : RQA_LOST;
    return is_lost ? INFINITY : sqrt(squared / (loop->is_density ? 1 : loop->rows)) * factor_for_laws(loop);
}

/* What is left of the tolerance is spread evenly over the time that is left. The error of a step across a
   jump shrinks only as fast as the step does, so a very short one is let through. */
static double allowed_error(const rqa_loop *loop, double length) {
    if (loop->may_jump && length < 100 * loop->shortest) return 1e-6;
    const double rate = (loop->atol - loop->error) / fmax(loop->duration - loop->t, length);
    return fmax(length * fmax(rate, loop->atol / loop->duration), 1e-14);
}

/* The error of two half steps. Richardson's factor holds only for short steps, so it is lowered
   as the coarse step's error grows. */
static double error_of_halves(const scheme *m, double coarse) {
    return coarse * fmin(1 + 6000 * coarse, 4) / ((1 << m->order) - 1);
}

static double growth_factor(const scheme *m, double error_ratio) {
    return fmin(fmax(0.93 * pow(error_ratio + 1e-300, -1.0 / m->order), 0.2), 3);
}

/* Keeps the fine steps if their error is allowed, and undoes them otherwise. */
static int end_trial(rqa_loop *loop, double length, double error) {
    if (!(error <= allowed_error(loop, length))) {
        loop->has_met_kink |= loop->steps > 2 && error > 10 * allowed_error(loop, length);
        copy_state(loop, loop->saved, loop->state);
        return 0;
    }
    loop->t += length, loop->error += error, loop->steps++;
    return 1;
}

static void advance(rqa_loop *loop, double stop) {
    for (long long tries = 0; stop - loop->t > loop->shortest && !loop->status; tries++) {
        const double left = stop - loop->t, allowed = fmin(loop->step, loop->longest);
        if (tries == loop->most_steps || loop->step < 10 * loop->shortest) loop->status = RQA_STALLED;
        else if (loop->mesh && loop->mesh_length == loop->mesh_capacity) loop->status = RQA_MESH_FULL;
        if (loop->status) return;
        const int flow = sole_flow(loop, loop->t, stop);
        if (flow >= 0) {
            act(loop, loop->state, flow, left, loop->t, left, 0);
            loop->t = stop, loop->steps++, loop->exact_steps++;
            if (loop->mesh) loop->mesh[loop->mesh_length++] = stop;
            return;
        }
        const double step = left / ceil(left / allowed * (1 - 1e-9));
        begin_trial(loop, &S10, step);
        propagate(loop, &S10, loop->state, loop->t, step, 2);
        const double error = error_of_halves(&S10, coarse_error(loop, step));
        if (loop->status) return;
        const double growth = growth_factor(&S10, error / allowed_error(loop, step));
        const int is_accepted = end_trial(loop, step, error);
        if (is_accepted && loop->mesh) loop->mesh[loop->mesh_length++] = loop->t;
        /* A step cut short by a breakpoint says little about how long the next may be. */
        const int was_cut = growth == 3 || (is_accepted && step < allowed / 10);
        loop->step = was_cut ? fmax(growth * step, loop->step) : growth * step;
    }
}

/* Several fine steps, each to a breakpoint, that are checked against one coarse step. */
typedef struct {
    const scheme *method;
    ptrdiff_t count;
    double length;
    double gain; /* their error over that of two halves */
} span;

/* The most breakpoints that are likely to pass such a check. `doubled` is the longest coarse step that
   would pass with two halves. Beyond those the order is trusted less, and hardly at all where S is
   rough: under a narrow window, it has a spike whenever an amplitude passes close to 0. A jump has no order at all. */
static span longest_span(const rqa_loop *loop, const scheme *m, double doubled, const double *breakpoints,
                         ptrdiff_t count) {
    span found = {m, 0, 0, 0};
    double widest = breakpoints[0] - loop->t;
    const int is_rough = loop->parameters && value_at(loop->parameters + RQA_LAM, loop->t / loop->duration) > 1.5;
    const int order = is_rough ? 2 : m->order - 1;
    for (ptrdiff_t k = 1; k < count && breakpoints[k] - loop->t <= loop->longest; k++) {
        widest = fmax(widest, breakpoints[k] - breakpoints[k - 1]);
        const double length = breakpoints[k] - loop->t;
        const double gain = fmax(pow(length / widest / 2, -order), loop->may_jump);
        if (length > 1.9 * widest && gain * pow(length / doubled, m->order) <= 1)
            found = (span){m, k + 1, length, gain};
    }
    return found;
}

static double stages_per_breakpoint(span s) { return s.count ? s.method->stages * (1 + 1.0 / s.count) : INFINITY; }

/* Returns how many breakpoints it has passed, which is 0 if they are far apart or the error too large. */
static ptrdiff_t pass_close_breakpoints(rqa_loop *loop, const double *breakpoints, ptrdiff_t count, double *kept) {
    const span sixth = longest_span(loop, &S10, loop->step, breakpoints, count);
    const span fourth = longest_span(loop, &S6, loop->fourth_order_ratio * loop->step, breakpoints, count);
    const span s = stages_per_breakpoint(fourth) < stages_per_breakpoint(sixth) ? fourth : sixth;
    if (!s.count) return 0;
    begin_trial(loop, s.method, s.length);
    for (ptrdiff_t k = 0; k < s.count && !loop->status; k++) {
        const double start = k ? breakpoints[k - 1] : loop->t;
        if (k) copy_state(loop, loop->state, kept + (k - 1) * 2 * loop->size * loop->rows);
        propagate(loop, s.method, loop->state, start, breakpoints[k] - start, 1);
    }
    const double halves = error_of_halves(s.method, coarse_error(loop, s.length));
    if (loop->status) return 0;
    const double doubled = s.length * growth_factor(s.method, halves / allowed_error(loop, s.length));
    if (s.method == &S10) loop->step = doubled;
    else loop->fourth_order_ratio = fmin(doubled / loop->step, 1);
    return end_trial(loop, s.length, s.gain * halves) ? s.count : 0;
}

/* No stage would see the start reach the floor. */
static void look_at_start(rqa_loop *loop) {
    if (loop->t == 0) find_diagonal(loop, loop->state, 0, 0);
}

void EXPORTED(rqa_advance)(rqa_loop *loop, const double *breakpoints, ptrdiff_t count) {
    look_at_start(loop);
    for (ptrdiff_t k = 0; k < count; k++) advance(loop, breakpoints[k]);
}

ptrdiff_t EXPORTED(rqa_run_ahead)(rqa_loop *loop, const double *breakpoints, ptrdiff_t count, double *kept) {
    look_at_start(loop);
    const int is_layer = sole_flow(loop, loop->t, breakpoints[0]) >= 0;
    const ptrdiff_t passed = is_layer ? 0 : pass_close_breakpoints(loop, breakpoints, count, kept);
    if (!passed) advance(loop, breakpoints[0]);
    return passed ? passed : 1;
}

void EXPORTED(rqa_replay)(rqa_loop *loop, double *state, const double *mesh, ptrdiff_t count, int steps, int back) {
    for (ptrdiff_t k = 0; k < count && !loop->status; k++) {
        const double *ends = mesh + (back ? count - 1 - k : k), length = ends[1] - ends[0];
        const int flow = sole_flow(loop, ends[0], ends[1]);
        if (flow >= 0) act(loop, state, flow, length, ends[0], length, back);
        else if (back && loop->is_density) undo_density(loop, state, ends[1], length / steps, steps);
        else if (back) step_kets(loop, &S10, state, ends[1], length / steps, steps, 1);
        else propagate(loop, &S10, state, ends[0], length, steps);
    }
}
