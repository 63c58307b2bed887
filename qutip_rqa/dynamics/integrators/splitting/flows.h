/* The exact flows of kets under commuting Pauli strings, each beside its adjoint. */
#pragma once
#include "../../../_operators/paulis.h"
#include "butterflies.h"
#include "common.h"
#include "phases.h"

/* A flow that acts for a time `length`, while its weights are read over `span` from `start`. */
typedef struct {
    const rqa_flow *flow;
    double length, start, span;
} action;

static double angle_of(const rqa_loop *loop, const rqa_control *c, const action *a) {
    if (c->weight->terms <= 2 || !a->span) return a->length * weight_at(loop, c, a->start + a->span / 2);
    double mean = 0;
    for (int k = 0; k < 3; k++) mean += WEIGHTS[k] * weight_at(loop, c, a->start + NODES[k] * a->span);
    return a->length * mean;
}

/* The angles of the one-site strings, by whether they are imaginary, and by their bit among the doubles. */
typedef struct {
    double angles[2][48];
    int is_used[2];
} fields;

INLINE void clear_fields(fields *f, int n) {
    f->is_used[0] = f->is_used[1] = 0;
    for (int kind = 0; kind < 2; kind++)
        for (int bit = 0; bit < n + 1; bit += DOUBLES) AT(vdouble, f->angles[kind] + bit) = splat(0);
}

/* Applies the strings on several sites, and gathers the others in the fields. */
static void exponentiate(rqa_loop *loop, double *kets, ptrdiff_t rows, rqa_strings sum, double angle, fields *f) {
    for (int k = 0; angle && k < sum.count; k++) {
        const rqa_string s = {sum.strings[k].flips, sum.strings[k].signs, angle * sum.strings[k].coefficient};
        const int64_t sites = s.flips | s.signs;
        if (!(sites & (sites - 1))) {
            f->angles[s.signs != 0][1 + __builtin_ctzll(sites)] += s.coefficient;
            f->is_used[s.signs != 0] = 1;
        } else if (goes_on(loop))
            in_parallel(&loop->pool, exponential_chunk, &(exponentiating){s, kets, rows * loop->size, loop->size});
    }
}

/* The exponential of an imaginary string is a real rotation, and that of a real one has imaginary entries. */
static void rotate_sites(rqa_loop *loop, double *kets, ptrdiff_t rows, fields *f) {
    for (int kind = 0; kind < 2; kind++) {
        if (!f->is_used[kind]) continue;
        double *angles = f->angles[kind], largest = 0, scale = 1, last = 0, tangent = 0, cosine = 1;
        for (int bit = 1; bit <= loop->n; bit++) {
            if (fabs(angles[bit]) > RQA_PI) angles[bit] = remainder(angles[bit], 2 * RQA_PI);
            largest = fabs(angles[bit]) > largest ? fabs(angles[bit]) : largest;
        }
        const int pieces = 1 + (largest > 1) + 2 * (largest > 2); /* keeps the tangents small */
        for (int bit = 1; bit <= loop->n; bit++) {
            if (angles[bit] != last) {
                last = angles[bit], tangent = tan((kind ? last : -last) / pieces);
                cosine = 1 / sqrt(1 + tangent * tangent);
            }
            angles[bit] = tangent, scale *= cosine;
        }
        for (int k = 0; k < pieces; k++)
            mix(&loop->pool,
                (mixing){kets, 2 * rows * loop->size, 1, loop->n + 1, angles, 1, kind ? -1 : 1, scale, !kind});
    }
}

static void change_basis(rqa_loop *loop, double *kets, ptrdiff_t rows, const rqa_flow *flow, double direction) {
    fields f;
    clear_fields(&f, loop->n);
    exponentiate(loop, kets, rows, flow->basis, direction, &f);
    rotate_sites(loop, kets, rows, &f);
}

typedef struct {
    double *out;
    const double *values;
    double factor, kept;
    ptrdiff_t size;
} summing;

static double sum_chunk(const void *arguments, int chunk, int chunks) {
    const summing job = *(const summing *)arguments;
    const ptrdiff_t stop = chunk_start(job.size, DOUBLES, chunk + 1, chunks);
    for (ptrdiff_t i = chunk_start(job.size, DOUBLES, chunk, chunks); i < stop; i += DOUBLES)
        AT(vdouble, job.out + i) =
            job.factor * AT(vdouble, job.values + i) + (job.kept ? AT(vdouble, job.out + i) : splat(0));
    return 0;
}

/* The flow in its own basis. `direction` is 1, or -1 to undo it. */
static void flow_in_basis(rqa_loop *loop, double *kets, ptrdiff_t rows, const action *a, double direction) {
    if (a->flow->basis.count) {
        EACH_CONTROL (a->flow)
            in_parallel(
                &loop->pool, sum_chunk,
                &(summing){loop->diagonal, c->diagonal, angle_of(loop, c, a), c > a->flow->controls, padded(loop)});
        in_parallel(&loop->pool, turn_chunk, &(turning){kets, loop->diagonal, direction, loop->size, rows});
        return;
    }
    fields f;
    clear_fields(&f, loop->n);
    EACH_CONTROL (a->flow)
        exponentiate(loop, kets, rows, (rqa_strings){c->strings, c->count}, direction * angle_of(loop, c, a), &f);
    rotate_sites(loop, kets, rows, &f);
}

static void apply_flow(rqa_loop *loop, double *kets, action a) {
    if (a.flow->basis.count) change_basis(loop, kets, loop->rows, a.flow, 1);
    flow_in_basis(loop, kets, loop->rows, &a, 1);
    if (a.flow->basis.count) change_basis(loop, kets, loop->rows, a.flow, -1);
}

/* The objective changes by 2 Re <adjoint | change of the ket>, and the adjoint follows the ket in `pair`.
   This is its derivative by the angle of each basis state's phase, times a factor. */
static double *by_each_phase(rqa_loop *loop, const double *pair, double factor) {
    const double *restrict ket = pair, *restrict adjoint = pair + 2 * loop->size;
    double *restrict found = loop->scratch + padded(loop);
    for (ptrdiff_t i = 0; i < loop->size; i++)
        found[i] = 2 * factor * (adjoint[2 * i] * ket[2 * i + 1] - adjoint[2 * i + 1] * ket[2 * i]);
    return found;
}

/* Whether it is one real rotation of the same strength on every site, for which `overlap` is faster. */
static int is_uniform(const rqa_control *c, int n) {
    int found = c->count == n;
    for (const rqa_string *s = c->strings; found && s < c->strings + n; s++)
        found = s->flips == s->signs && !(s->flips & (s->flips - 1)) && s->coefficient == c->strings->coefficient;
    return found;
}

static void undo_flow(rqa_loop *loop, double *pair, action a) {
    const double *adjoint = pair + 2 * loop->size, *by_phase = NULL;
    if (a.flow->basis.count) change_basis(loop, pair, 2, a.flow, 1), by_phase = by_each_phase(loop, pair, 1);
    EACH_CONTROL (a.flow) {
        double by_angle;
        if (by_phase) by_angle = dot(by_phase, c->diagonal, loop->size);
        else if (is_uniform(c, loop->n))
            by_angle = 2 * c->strings->coefficient * overlap(adjoint, pair, 1, loop->n + 1, -1);
        else by_angle = 2 * matrix_element((rqa_strings){c->strings, c->count}, adjoint, pair, loop->size);
        add_gradient(c->weight, (a.start + a.span / 2) / loop->duration, a.length * by_angle);
        loop->by_log_duration += angle_of(loop, c, &a) * by_angle;
    }
    flow_in_basis(loop, pair, 2, &a, -1);
    if (a.flow->basis.count) change_basis(loop, pair, 2, a.flow, -1);
}
