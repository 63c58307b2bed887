/* The diagonal of H, which is the diagonal controls plus the feedback law, and its derivatives. */
#pragma once
#include "../../../reinforcement/entropy_law.h"
#include "common.h"

/* Writes p, which is not normalised, and returns its sum. */
static double populations(rqa_loop *loop, const double *state, double *out) {
    if (!loop->is_density)
        return in_parallel(&loop->pool, squares_chunk, &(squaring){state, out, loop->size, loop->rows});
    double total = 0;
    for (ptrdiff_t i = 0; i < loop->size; i++) {
        const double entry = state[2 * i * (loop->size + 1)];
        total += out[i] = entry < 0 ? 0 : entry; /* a stage may run the noise backwards */
    }
    return total;
}

typedef struct {
    const rqa_loop *loop;
    double weight;
} scaling;

static double first_control_chunk(const void *arguments, int chunk, int chunks) {
    const scaling *job = arguments;
    const ptrdiff_t size = job->loop->size, stop = chunk_start(size, DOUBLES, chunk + 1, chunks);
    const double *restrict values = job->loop->controls[0].diagonal, weight = job->weight;
    double *restrict out = job->loop->diagonal;
    for (ptrdiff_t i = chunk_start(size, DOUBLES, chunk, chunks); i < stop; i++) out[i] = weight * values[i];
    return 0;
}

/* The first is left out, since the law adds it in the same pass as its own term. */
static void add_other_controls(rqa_loop *loop, double s) {
    for (rqa_control *c = loop->controls + 1; c < loop->controls + loop->control_count; c++)
        add_multiple(loop->diagonal, value_at(c->weight, s), c->diagonal, loop->size);
}

/* Returns whether there is a compiled law. */
static int read_parameters(rqa_loop *loop, double s, double *parameters) {
    for (int k = 0; loop->parameters && k < RQA_PARAMETERS; k++) parameters[k] = value_at(loop->parameters + k, s);
    return loop->parameters != NULL;
}

/* Returns the sum of p, or 0 if the state is lost. */
static double find_populations(rqa_loop *loop, const double *state) {
    const double total = populations(loop, state, loop->diagonal);
    if (0 < total && total < INFINITY) return total;
    if (!loop->status) loop->status = RQA_LOST;
    return 0;
}

static void find_fields(rqa_loop *loop, const double *state, double t) {
    const double total = find_populations(loop, state), s = t / loop->duration;
    if (!total) return;
    by_spin values;
    marginals(loop->diagonal, loop->n, values);
    for (int bit = 0; bit < loop->n; bit++) loop->fields[bit] = (values[bit][0] - values[bit][1]) / total;
    ask(loop, RQA_FIELDS, t, NULL);
    for (int bit = 0; bit < loop->n; bit++) values[bit][0] = loop->fields[bit], values[bit][1] = -loop->fields[bit];
    values[0][0] += loop->fields[loop->n], values[0][1] += loop->fields[loop->n];
    sum_over_spins(loop->diagonal, loop->n, values);
    add_multiple(loop->diagonal, value_at(loop->controls[0].weight, s), loop->controls[0].diagonal, loop->size);
    add_other_controls(loop, s);
}

/* Python hears of a law that may be too stiff, unless `is_stage` is 0. */
static void find_diagonal(rqa_loop *loop, const double *state, double t, int is_stage) {
    if (loop->has_python_law) {
        if (is_stage && loop->fields) find_fields(loop, state, t);
        else if (is_stage) ask(loop, RQA_DIAGONAL, t, state);
        return;
    }
    const double s = t / loop->duration, weight = value_at(loop->controls[0].weight, s);
    double parameters[RQA_PARAMETERS];
    if (!read_parameters(loop, s, parameters) || law_vanishes(parameters)) {
        in_parallel(&loop->pool, first_control_chunk, &(scaling){loop, weight});
    } else {
        const double total = find_populations(loop, state);
        if (!total) return;
        apply_law(&loop->law, &loop->pool, parameters, loop->diagonal, total, weight, loop->controls[0].diagonal);
        if (is_stage && law_exceeds(&loop->law, parameters, loop->is_stiff ? -1 : loop->stiffness_threshold))
            ask(loop, RQA_STIFFNESS, t, NULL);
    }
    add_other_controls(loop, s);
}

/* As find_diagonal, and adds to the gradients. The cotangent of the diagonal becomes that of p. */
static void differentiate_diagonal(rqa_loop *loop, const double *state, double t, double *cotangent) {
    const double s = t / loop->duration, weight = value_at(loop->controls[0].weight, s);
    for (rqa_control *c = loop->controls; c < loop->controls + loop->control_count; c++) {
        const double by_weight = dot(cotangent, c->diagonal, loop->size);
        add_gradient(c->weight, s, by_weight);
        loop->by_log_duration += value_at(c->weight, s) * by_weight;
    }
    double parameters[RQA_PARAMETERS], gradient[RQA_PARAMETERS], *p = loop->scratch;
    if (read_parameters(loop, s, parameters)) {
        const double total = populations(loop, state, p);
        loop->by_log_duration += differentiate_law(&loop->law, &loop->pool, parameters, p, total, weight,
                                                   loop->controls[0].diagonal, loop->diagonal, cotangent, gradient);
        for (int k = 0; k < RQA_PARAMETERS; k++) add_gradient(loop->parameters + k, s, gradient[k]);
    } else {
        first_control_chunk(&(scaling){loop, weight}, 0, 1);
        if (loop->is_density) memset(cotangent, 0, loop->size * sizeof(double));
    }
    add_other_controls(loop, s);
}
