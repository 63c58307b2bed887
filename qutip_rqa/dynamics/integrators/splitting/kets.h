/* Steps of kets. The first flow carries the time. The diagonal leaves p as it is, so it is an exact phase even
   with feedback, and can be undone exactly. Any other flows come between the two, in one order before the
   diagonal and in the reverse after it. That keeps the order of a scheme for two flows; see R. I. McLachlan,
   SIAM J. Sci. Comput. 16, 151 (1995). */
#pragma once
#include "diagonal.h"
#include "flows.h"

static void apply_phase(rqa_loop *loop, double *kets, double t, double length) {
    find_diagonal(loop, kets, t, 1);
    if (goes_on(loop))
        in_parallel(&loop->pool, turn_chunk, &(turning){kets, loop->diagonal, length, loop->size, loop->rows});
}

static void undo_phase(rqa_loop *loop, double *pair, double t, double length) {
    const double *restrict ket = pair;
    double *restrict adjoint = pair + 2 * loop->size, *restrict cotangent = by_each_phase(loop, pair, length);
    differentiate_diagonal(loop, ket, t, cotangent);
    for (ptrdiff_t i = 0; loop->parameters && i < loop->size; i++) {
        adjoint[2 * i] += cotangent[i] * ket[2 * i];
        adjoint[2 * i + 1] += cotangent[i] * ket[2 * i + 1];
    }
    turn_chunk(&(turning){pair, loop->diagonal, -length, loop->size, 2}, 0, 1);
    goes_on(loop);
}

/* One flow, or the diagonal if `flow` is their count. Going `back` also takes the adjoint along. */
INLINE void act(rqa_loop *loop, double *state, int flow, double length, double start, double span, int back) {
    if (flow == loop->flow_count) (back ? undo_phase : apply_phase)(loop, state, start + span / 2, length);
    else (back ? undo_flow : apply_flow)(loop, state, (action){loop->flows + flow, length, start, span});
}

/* From time t. The schemes are symmetric, so the way back meets the same lengths in the same order. */
static void step_kets(rqa_loop *loop, const scheme *m, double *state, double t, double step, int steps, int back) {
    const double direction = back ? -1 : 1;
    double outer = m->outer[0] * step, before = m->outer[0];
    for (int k = 0; k < steps; k++)
        for (int stage = 0; stage < m->stages; stage++) {
            if (outer) act(loop, state, 0, outer, t, direction * outer, back);
            t += direction * outer;
            const int is_last = stage + 1 == m->stages;
            const double after = m->inner[stage] - before, now = t + !m->outer[0] * (!stage - is_last) * INSIDE * step;
            if (loop->asks_each_stage) ask(loop, RQA_STAGE, now, NULL);
            for (int flow = 1; flow < loop->flow_count; flow++) act(loop, state, flow, before * step, now, 0, back);
            act(loop, state, loop->flow_count, m->inner[stage] * step, now, 0, back);
            for (int flow = loop->flow_count - 1; flow > 0; flow--) act(loop, state, flow, after * step, now, 0, back);
            if (loop->status) return;
            /* The next step's first flow joins this one's last. */
            outer = (is_last && k + 1 < steps ? 2 : 1) * m->outer[stage + 1] * step;
            before = is_last ? m->outer[0] : m->outer[stage + 1] - after;
        }
    if (outer) act(loop, state, 0, outer, t, direction * outer, back);
}

INLINE int is_on(rqa_curve *curve, double s) {
    return value_at(curve, s) != 0 || (curve->wanted && curve->wanted[curve->piece]);
}

/* The only flow that acts between two times, or has a gradient that is wanted there; or -1. Its one
   exponential is then exact, as in a layer of a circuit. */
static int sole_flow(rqa_loop *loop, double start, double stop) {
    if (!loop->has_layers || loop->may_jump) return -1;
    for (int k = 0; k < loop->curve_count; k++)
        if (!is_level(loop->curves + k, start / loop->duration, stop / loop->duration)) return -1;
    const double s = (start + stop) / 2 / loop->duration;
    const rqa_flow diagonal = {loop->controls, loop->control_count};
    int found = 0, count = 0;
    for (int k = 0; k <= loop->flow_count; k++) {
        int is_active =
            k == loop->flow_count && (loop->parameters ? is_on(loop->parameters + RQA_R, s) : loop->has_python_law);
        EACH_CONTROL (k < loop->flow_count ? loop->flows + k : &diagonal) is_active |= is_on(c->weight, s);
        if (is_active) found = k, count++;
    }
    return count > 1 ? -1 : found;
}
