/* Steps of a density matrix. The fields and the noise together are an exact map on each qubit.
   The diagonal keeps the populations, so it is an exact phase; here it carries the time. */
#pragma once
#include "diagonal.h"
#include "maps.h"
#include "phases.h"

enum { MOST_QUBITS = 32, CACHED_BYTES = 1 << 19 };

typedef struct {
    double *matrix;
    int n, low, high;
    const map *maps;
    int is_real;
    const double *phases;
} pass;

static double pass_chunk(const void *arguments, int chunk, int chunks) {
    const pass *p = arguments;
    apply_channels(p->matrix, p->n, p->low, p->high, (const double *)p->maps, p->is_real, p->phases, chunk, chunks);
    return 0;
}

/* The phases and then the maps, either of which may be NULL. */
static void apply(rqa_loop *loop, double *matrix, const double *phases, const map *maps) {
    const int n = loop->n, bits = maps ? n : 0, is_real = are_real(maps, bits);
    int most = 4; /* bits in a pass, so that its rows stay in the cache */
    while (most > 1 && 16 * loop->size << most > CACHED_BYTES) most--;
    const int passes = maps ? (n + most - 1) / most : 1;
    for (int k = 0; k < passes; k++)
        in_parallel(&loop->pool, pass_chunk,
                    &(pass){matrix, n, bits * k / passes, bits * (k + 1) / passes, maps, is_real, k ? NULL : phases});
}

static double *angles_of(const rqa_loop *loop) { return loop->scratch + 2 * padded(loop); }

/* exp(-i sign angles), after which the angles start again from 0. */
static const double *spend_angles(rqa_loop *loop, double sign) {
    double *phases = loop->scratch;
    for (ptrdiff_t i = 0; i < loop->size; i++) phases[2 * i] = 1, phases[2 * i + 1] = 0;
    turn_chunk(&(turning){phases, angles_of(loop), sign, loop->size, 1}, 0, 1);
    memset(angles_of(loop), 0, loop->size * sizeof(double));
    return phases;
}

static void add_angles(rqa_loop *loop, const double *matrix, double t, double length) {
    const int at_ends = loop->may_jump && matrix == loop->coarse;
    const double *nodes = at_ends ? NODES_AT_ENDS : NODES, *weights = at_ends ? WEIGHTS_AT_ENDS : WEIGHTS;
    for (int k = 0; k < 3 + 2 * at_ends; k++) {
        find_diagonal(loop, matrix, t + nodes[k] * length, 1);
        add_multiple(angles_of(loop), weights[k] * length, loop->diagonal, loop->size);
    }
}

/* Whether the noise and every control act on this bit as on the one before. */
static int repeats_the_last(const rqa_loop *loop, int bit) {
    int found = bit > 0 && !memcmp(loop->generators + 32 * bit, loop->generators + 32 * (bit - 1), sizeof(map));
    EACH_CONTROL (loop->flows)
        found = found && !memcmp(c->generators + 32 * bit, c->generators + 32 * (bit - 1), sizeof(map));
    return found;
}

static map generator_at(const rqa_loop *loop, int bit, double t) {
    map found = ((const map *)loop->generators)[bit];
    EACH_CONTROL (loop->flows) found = plus(found, weight_at(loop, c, t), (const map *)c->generators + bit);
    return found;
}

static void step_density(rqa_loop *loop, const scheme *m, double *matrix, double t, double step, int steps) {
    map maps[MOST_QUBITS];
    memset(angles_of(loop), 0, loop->size * sizeof(double));
    for (int k = 0; k < steps; k++)
        for (int stage = 0; stage <= m->stages; stage++) {
            add_angles(loop, matrix, t, m->outer[stage] * step);
            t += m->outer[stage] * step;
            if (stage == m->stages) break;
            if (loop->asks_each_stage) ask(loop, RQA_STAGE, t, NULL);
            if (!goes_on(loop)) return;
            for (int bit = 0; bit < loop->n; bit++) {
                if (repeats_the_last(loop, bit)) {
                    maps[bit] = maps[bit - 1];
                    continue;
                }
                const map generator = generator_at(loop, bit, t);
                maps[bit] = exponential(&generator, m->inner[stage] * step, NULL, NULL);
            }
            apply(loop, matrix, spend_angles(loop, 1), maps);
        }
    apply(loop, matrix, spend_angles(loop, 1), NULL);
}

/* The objective changes by Re <adjoint, change of the matrix>, and both are Hermitian. */
static void differentiate_angles(rqa_loop *loop, double *pair, double t, double length) {
    const ptrdiff_t size = loop->size;
    double *adjoint = pair + 2 * size * size, *cotangent = loop->scratch + padded(loop);
    double *by_angle = loop->scratch + 3 * padded(loop);
    for (ptrdiff_t row = 0; row < size; row++)
        by_angle[row] = 2 * imaginary_dot(adjoint + 2 * row * size, pair + 2 * row * size, 2 * size);
    for (int k = 0; k < 3; k++) {
        for (ptrdiff_t i = 0; i < size; i++) cotangent[i] = WEIGHTS[k] * length * by_angle[i];
        differentiate_diagonal(loop, pair, t + NODES[k] * length, cotangent);
        add_multiple(angles_of(loop), WEIGHTS[k] * length, loop->diagonal, size);
        for (ptrdiff_t i = 0; i < size; i++)
            if (pair[2 * i * (size + 1)] >= 0) adjoint[2 * i * (size + 1)] += cotangent[i];
    }
}

/* Undoes the phases that are due, and then the maps of time t. */
static void undo_maps(rqa_loop *loop, double *pair, double t, double length) {
    const double *phases = spend_angles(loop, -1);
    double *adjoint = pair + 2 * loop->size * loop->size, products[MOST_QUBITS][32];
    map inverses[MOST_QUBITS], adjoints[MOST_QUBITS], generators[MOST_QUBITS], derivative;
    for (int bit = 0; bit < loop->n; bit++) {
        if (repeats_the_last(loop, bit)) {
            inverses[bit] = inverses[bit - 1], adjoints[bit] = adjoints[bit - 1], generators[bit] = generators[bit - 1];
            continue;
        }
        generators[bit] = generator_at(loop, bit, t);
        const map forward = exponential(generators + bit, length, NULL, NULL);
        inverses[bit] = exponential(generators + bit, -length, NULL, NULL);
        adjoints[bit] = adjoint_of(&forward);
    }
    apply(loop, pair, phases, inverses);
    apply(loop, adjoint, phases, adjoints);
    int is_real = are_real(generators, loop->n);
    EACH_CONTROL (loop->flows) is_real &= are_real((const map *)c->generators, loop->n);
    for (int bit = 0; bit < loop->n; bit++) {
        memset(products[bit], 0, sizeof products[bit]);
        correlate(adjoint, pair, loop->n, bit, is_real, products[bit]);
        loop->by_log_duration += length * dot(products[bit], (const double *)(generators + bit), 32);
    }
    EACH_CONTROL (loop->flows) {
        double by_weight = 0;
        for (int bit = 0; bit < loop->n; bit++) {
            if (!repeats_the_last(loop, bit)) {
                exponential(generators + bit, length, (const map *)c->generators + bit, &derivative);
                derivative = plus_product((map){{{0}}}, 1, inverses + bit, &derivative);
            }
            by_weight += dot(products[bit], (const double *)&derivative, 32);
        }
        add_gradient(c->weight, t / loop->duration, by_weight);
    }
}

/* Takes a matrix and its adjoint back from time t. */
static void undo_density(rqa_loop *loop, double *pair, double t, double step, int steps) {
    memset(angles_of(loop), 0, loop->size * sizeof(double));
    for (int k = 0; k < steps; k++)
        for (int stage = STAGES; stage >= 0; stage--) {
            t -= OUTER[stage] * step;
            differentiate_angles(loop, pair, t, OUTER[stage] * step);
            if (stage > 0) undo_maps(loop, pair, t, INNER[stage - 1] * step);
            if (!goes_on(loop)) return;
        }
    const double *phases = spend_angles(loop, -1);
    apply(loop, pair, phases, NULL);
    apply(loop, pair + 2 * loop->size * loop->size, phases, NULL);
}
