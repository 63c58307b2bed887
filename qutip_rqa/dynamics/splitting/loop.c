/* Error control by step doubling. The headers below are its parts, in the order of their use. */
#include "loop.h"

#include "../../reinforcement/window.c"
#include "common.h"
#include "butterflies.h"
#include "diagonal.h"
#include "phases.h"
#include "kets.h"
#include "channels.h"
#include "maps.h"
#include "density.h"

static void propagate(rqa_loop *loop, double *state, double t, double length, int steps) {
    (loop->is_density ? step_density : step_kets)(loop, state, t, length / steps, steps);
}

typedef struct {
    const double *first;
    double *second;
    ptrdiff_t count;
} two_arrays;

static double copy_share(const void *arguments, int part, int parts) {
    const two_arrays *a = arguments;
    const ptrdiff_t start = share(a->count, DOUBLES, part, parts), stop = share(a->count, DOUBLES, part + 1, parts);
    memcpy(a->second + start, a->first + start, (stop - start) * sizeof(double));
    return 0;
}

/* Overwrites the second array. */
static double distance_share(const void *arguments, int part, int parts) {
    const two_arrays *a = arguments;
    const ptrdiff_t start = share(a->count, DOUBLES, part, parts), stop = share(a->count, DOUBLES, part + 1, parts);
    add_multiple(a->second + start, -1, a->first + start, stop - start);
    return dot(a->second + start, a->second + start, stop - start);
}

/* Takes a step as two halves, unless that is too far from the whole. Returns its error as a
   share of the tolerance. */
static double try_step(rqa_loop *loop, double step) {
    const ptrdiff_t count = 2 * loop->size * loop->rows;
    together(loop, copy_share, &(two_arrays){loop->state, loop->coarse, count});
    together(loop, copy_share, &(two_arrays){loop->state, loop->saved, count});
    propagate(loop, loop->coarse, loop->t, step, 1);
    propagate(loop, loop->state, loop->t, step, 2);
    const double squared = together(loop, distance_share, &(two_arrays){loop->state, loop->coarse, count});
    const int is_lost = loop->status == RQA_LOST || (!loop->status && !isfinite(squared));
    /* A long step can overflow where it runs strong noise backwards, so try shorter ones first. */
    if (is_lost) loop->status = step > 100 * loop->shortest ? RQA_RUNNING : RQA_LOST;
    /* Richardson's estimate holds only for short steps, so trust it to fourth order. */
    const double error = is_lost ? INFINITY : sqrt(squared / (loop->is_density ? 1 : loop->rows)) / 15;
    const double excess = error / fmax(loop->atol * step / loop->duration, 1e-14);
    if (excess > 1) together(loop, copy_share, &(two_arrays){loop->saved, loop->state, count});
    return excess;
}

static void advance(rqa_loop *loop, double stop) {
    for (long long tries = 0; stop - loop->t > loop->shortest && !loop->status; tries++) {
        const double left = stop - loop->t, allowed = fmin(loop->step, loop->longest);
        if (tries == loop->most_steps || loop->step < 10 * loop->shortest) loop->status = RQA_STALLED;
        else if (loop->mesh && loop->mesh_length == loop->mesh_capacity) loop->status = RQA_MESH_FULL;
        if (loop->status) return;
        const double step = left / ceil(left / allowed * (1 - 1e-9)), excess = try_step(loop, step);
        if (loop->status) return;
        const double growth = fmin(fmax(0.9 * pow(excess + 1e-300, -1.0 / ORDER), 0.2), 3);
        if (excess <= 1) {
            loop->t += step, loop->steps++;
            if (loop->mesh) loop->mesh[loop->mesh_length++] = loop->t;
        }
        /* A step cut short by a stop says little about how long the next may be. */
        const int was_cut = growth == 3 || (excess <= 1 && step < allowed / 10);
        loop->step = was_cut ? fmax(growth * step, loop->step) : growth * step;
    }
}

void EXPORTED(rqa_advance)(rqa_loop *loop, const double *stops, ptrdiff_t count) {
    if (loop->t == 0 && loop->form != RQA_ASKED) { /* no stage would see the start reach the floor */
        loop->calm_strength = INFINITY, loop->calm_window = -INFINITY;
        find_diagonal(loop, loop->state, 0);
        loop->calm_strength = 0;
    }
    for (ptrdiff_t k = 0; k < count; k++) advance(loop, stops[k]);
}

void EXPORTED(rqa_replay)(rqa_loop *loop, double *state, const double *mesh, ptrdiff_t count,
                          int steps, int back) {
    for (ptrdiff_t k = 0; k < count && !loop->status; k++) {
        const double *ends = mesh + (back ? count - 1 - k : k), length = ends[1] - ends[0];
        if (back) (loop->is_density ? undo_density : undo_kets)(loop, state, ends[1], length / steps, steps);
        else propagate(loop, state, ends[0], length, steps);
    }
}
