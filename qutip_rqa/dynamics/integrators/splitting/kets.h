/* Steps of kets. The driver rotates each spin and carries the time. The diagonal leaves p as it
   is, so it is an exact phase even with feedback, and can be undone exactly. */
#pragma once
#include "diagonal.h"
#include "phases.h"

static double driver_integral(const rqa_loop *loop, double t, double length) {
    if (loop->driver->terms <= 2) return length * driver_at(loop, t + length / 2);
    double mean = 0;
    for (int k = 0; k < 3; k++) mean += WEIGHTS[k] * driver_at(loop, t + NODES[k] * length);
    return length * mean;
}

static void rotate(rqa_loop *loop, double *kets, ptrdiff_t rows, double angle) {
    if (fabs(angle) > M_PI) angle = remainder(angle, 2 * M_PI);
    const int pieces = 1 + (fabs(angle) > 1) + 2 * (fabs(angle) > 2); /* keeps the tangent small */
    const double tangent = tan(angle / pieces), cosine = 1 / sqrt(1 + tangent * tangent);
    double scale = 1;
    for (int k = 0; k < loop->n; k++) scale *= cosine;
    for (int k = 0; k < pieces; k++)
        mix(&loop->pool, (mixing){kets, 2 * rows * loop->size, 1, loop->n + 1, tangent, -tangent, scale});
}

static void step_kets(rqa_loop *loop, const scheme *m, double *kets, double t, double step, int steps) {
    double angle = 0;
    for (int k = 0; k < steps; k++) {
        for (int stage = 0; stage < m->stages; stage++) {
            rotate(loop, kets, loop->rows, angle + driver_integral(loop, t, m->outer[stage] * step));
            angle = 0, t += m->outer[stage] * step;
            find_diagonal(loop, kets, t, 1);
            if (!goes_on(loop)) return;
            in_parallel(&loop->pool, turn_chunk,
                        &(turning){kets, loop->diagonal, m->inner[stage] * step, loop->size, loop->rows});
        }
        angle = driver_integral(loop, t, m->outer[m->stages] * step);
        t += m->outer[m->stages] * step;
    }
    rotate(loop, kets, loop->rows, angle);
}

/* The objective changes by 2 Re <adjoint | change of the ket>. */
static void undo_phase(rqa_loop *loop, double *pair, double t, double length) {
    const ptrdiff_t size = loop->size;
    const double *restrict ket = pair;
    double *restrict adjoint = pair + 2 * size, *restrict cotangent = loop->scratch + padded(loop);
    for (ptrdiff_t i = 0; i < size; i++)
        cotangent[i] = 2 * length * (adjoint[2 * i] * ket[2 * i + 1] - adjoint[2 * i + 1] * ket[2 * i]);
    differentiate_diagonal(loop, ket, t, cotangent);
    for (ptrdiff_t i = 0; i < size; i++) {
        adjoint[2 * i] += cotangent[i] * ket[2 * i];
        adjoint[2 * i + 1] += cotangent[i] * ket[2 * i + 1];
    }
}

/* Takes a ket and its adjoint back from time t. */
static void undo_kets(rqa_loop *loop, double *pair, double t, double step, int steps) {
    double angle = 0, by_angle = 0;
    for (int k = 0; k < steps; k++)
        for (int stage = STAGES; stage >= 0; stage--) {
            const double length = OUTER[stage] * step, turned = driver_integral(loop, t - length, length);
            if (stage < STAGES || k == 0) /* a rotation leaves it unchanged */
                by_angle = 2 * overlap(pair + 2 * loop->size, pair, 1, loop->n + 1, -1);
            add_gradient(loop->driver, (t - length / 2) / loop->duration, length * by_angle);
            loop->by_log_duration += turned * by_angle;
            angle += turned, t -= length;
            if (stage == 0) break;
            rotate(loop, pair, 2, -angle);
            angle = 0;
            undo_phase(loop, pair, t, INNER[stage - 1] * step);
            turn_chunk(&(turning){pair, loop->diagonal, -INNER[stage - 1] * step, loop->size, 2}, 0, 1);
            if (!goes_on(loop)) return;
        }
    rotate(loop, pair, 2, -angle);
}
