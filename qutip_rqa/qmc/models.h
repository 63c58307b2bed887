/* For each kind of problem: the energy change of flipping one spin in a block of replicas, and
   the update after some of them do. `up` has a bit for each replica whose spin is +1.

   Row i, starts[i]..starts[i+1], lists what spin i takes part in.
   PAIRS       indices: neighbours; values: what a flip from up adds to a neighbour's change.
               The cache is the change for a flip from up, in 16-bit integers where those are
               exact and in doubles otherwise; all_up is its start. count is 1 if there are
               couplings and all are equal, as in an unweighted graph.
   PRODUCTS    indices: terms; values: twice their coefficients. The cache is each term's sign.
   CLAUSES     indices: clauses; short_values: the literal's sign; values[0]: the cost of a
               violated clause. The cache counts true literals; all_up is its start.
               WIDE_CLAUSES have a cost each, in values beside indices, and the sign 0 marks an XOR
               clause, of whose count only the parity matters.
   LOOKUP      energy = all_up[sum of starts[i] over the spins that are down].
   PERCEPTRON  see perceptron.h. */
#pragma once
#include "perceptron.h"

/* These kinds give the change in doubles, and the others in whole numbers. */
INLINE int is_wide(int kind) { return kind != SHORT_PAIRS && kind != CLAUSES && kind != PERCEPTRON; }

static size_t cache_bytes(const rqa_model *m, ptrdiff_t blocks) {
    switch (m->kind) {
    case SHORT_PAIRS:
        return blocks * m->n * BLOCK * sizeof(int16_t);
    case WIDE_PAIRS:
        return blocks * m->n * BLOCK * sizeof(double);
    case PRODUCTS:
        return blocks * m->count * sizeof(uint16_t);
    case CLAUSES:
    case WIDE_CLAUSES:
        return blocks * m->count * BLOCK * sizeof(int32_t);
    case LOOKUP:
        return blocks * BLOCK * sizeof(int64_t);
    default:
        return blocks * BLOCK * perceptron_bytes(m);
    }
}

static void start_all_up(replicas *r) {
    const rqa_model *m = &r->model;
    ptrdiff_t lanes = r->blocks * BLOCK;
    ptrdiff_t rows = m->kind == CLAUSES || m->kind == WIDE_CLAUSES ? m->count : m->kind <= WIDE_PAIRS ? m->n : 0;
    if (m->kind == PRODUCTS || m->kind == LOOKUP) memset(r->cache, 0, cache_bytes(m, r->blocks));
    for (ptrdiff_t row = 0; row < rows; row++)
        for (ptrdiff_t at = row * lanes; at < (row + 1) * lanes; at++) {
            if (m->kind == SHORT_PAIRS) ((int16_t *)r->cache)[at] = (int16_t)m->all_up[row];
            else if (m->kind == WIDE_PAIRS) ((double *)r->cache)[at] = m->all_up[row];
            else ((int32_t *)r->cache)[at] = (int32_t)m->all_up[row];
        }
    if (m->kind == PERCEPTRON) start_perceptron(r);
}

INLINE void energy_change(const replicas *r, const int kind, ptrdiff_t spin, ptrdiff_t block, unsigned up,
                          vfloat *change, int32_t *whole, double *exact) {
    const rqa_model *m = &r->model;
    const ptrdiff_t at = (spin * r->blocks + block) * BLOCK;
    vdouble wide[WIDE_CHUNKS] = {{0}};
    vint total[CHUNKS] = {{0}};
    if (kind == SHORT_PAIRS) {
        EACH_CHUNK (c) {
            vint field = from_short(AT(vshort, (int16_t *)r->cache + at + c * FLOATS));
            total[c] = pick(up >> c * FLOATS, field, -field);
        }
    } else if (kind == WIDE_PAIRS) {
        EACH_WIDE_CHUNK(c) {
            vdouble field = AT(vdouble, (double *)r->cache + at + c * DOUBLES);
            wide[c] = wide_pick(up >> c * DOUBLES, field, -field);
        }
    } else if (kind == PRODUCTS) {
        for (int64_t k = m->starts[spin]; k < m->starts[spin + 1]; k++) {
            unsigned negative = ((uint16_t *)r->cache)[m->indices[k] * r->blocks + block];
            vdouble value = splat(m->values[k]);
            EACH_WIDE_CHUNK(c) wide[c] += wide_pick(negative >> c * DOUBLES, value, -value);
        }
    } else if (kind == CLAUSES) {
        for (int64_t k = m->starts[spin]; k < m->starts[spin + 1]; k++) {
            int32_t *counts = (int32_t *)r->cache + (m->indices[k] * r->blocks + block) * BLOCK;
            unsigned holds = m->short_values[k] > 0 ? up : ~up;
            EACH_CHUNK (c) {
                vint count = AT(vint, counts + c * FLOATS); /* a true comparison is -1 */
                total[c] += (count == 0) - (count == pick(holds >> c * FLOATS, ints(1), ints(-1)));
            }
        }
        if (m->values[0] < 0)
            EACH_CHUNK (c) total[c] = -total[c];
    } else if (kind == WIDE_CLAUSES) {
        for (int64_t k = m->starts[spin]; k < m->starts[spin + 1]; k++) {
            int32_t *counts = (int32_t *)r->cache + (m->indices[k] * r->blocks + block) * BLOCK;
            const int32_t sign = m->short_values[k], counted = sign ? -1 : 1;
            unsigned holds = sign > 0 ? up : sign < 0 ? ~up : ~0u;
            EACH_CHUNK (c) {
                vint count = AT(vint, counts + c * FLOATS) & counted;
                AT(vint, whole + c * FLOATS) = (count == 0) - (count == pick(holds >> c * FLOATS, ints(1), ints(-1)));
            }
            EACH_WIDE_CHUNK(c)
            wide[c] += m->values[k] * __builtin_convertvector(AT(vhalf, whole + c * DOUBLES), vdouble);
        }
    } else if (kind == LOOKUP) {
        const int64_t *index = (int64_t *)r->cache + block * BLOCK, step = m->starts[spin];
        for (int lane = 0; lane < BLOCK; lane++)
            exact[lane] = m->all_up[index[lane] + (up >> lane & 1 ? step : -step)] - m->all_up[index[lane]];
        EACH_WIDE_CHUNK(c) wide[c] = AT(vdouble, exact + c * DOUBLES);
    } else {
        EACH_CHUNK (c) total[c] = AT(vint, whole + c * FLOATS); /* from perceptron_changes */
    }
    if (is_wide(kind)) {
        EACH_WIDE_CHUNK(c) AT(vdouble, exact + c * DOUBLES) = wide[c];
        EACH_CHUNK (c) change[c] = narrow(wide[2 * c], wide[2 * c + 1]);
    } else {
        if (kind != PERCEPTRON)
            EACH_CHUNK (c) AT(vint, whole + c * FLOATS) = total[c];
        EACH_CHUNK (c) change[c] = __builtin_convertvector(total[c], vfloat);
    }
}

/* `up` is from before the flips. */
INLINE void update(const replicas *r, const int kind, ptrdiff_t spin, ptrdiff_t block, unsigned up, unsigned flips) {
    const rqa_model *m = &r->model;
    const ptrdiff_t lanes = r->blocks * BLOCK;
    if (kind == LOOKUP || kind == PERCEPTRON) {
        for (; flips; flips &= flips - 1) {
            int lane = __builtin_ctz(flips), sign = up >> lane & 1 ? 1 : -1;
            if (kind == LOOKUP) ((int64_t *)r->cache)[block * BLOCK + lane] += sign * m->starts[spin];
            else shift_margins(r, block, lane, spin, -sign);
        }
        return;
    }
    const int64_t start = m->starts[spin], stop = m->starts[spin + 1];
    const int32_t *indices = m->indices;
    vint signs[CHUNKS];
    EACH_CHUNK (c) signs[c] = pick(flips >> c * FLOATS, pick(up >> c * FLOATS, ints(1), ints(-1)), ints(0));
    if (kind == SHORT_PAIRS) {
        /* A whole block of shorts is one AVX2 register, or two narrower ones. */
        enum { SHORTS = VECTOR_BYTES > 16 ? 16 : 8 };
        typedef int16_t row __attribute__((vector_size(2 * SHORTS), aligned(2), may_alias));
        union {
            vshort chunks[CHUNKS];
            row rows[BLOCK / SHORTS];
        } packed;
        EACH_CHUNK (c) packed.chunks[c] = __builtin_convertvector(signs[c], vshort);
        int16_t *fields = (int16_t *)r->cache + block * BLOCK;
#define ADD_TO_NEIGHBOUR(k, value)                                                                                     \
    UNROLL                                                                                                             \
    for (int c = 0; c < BLOCK / SHORTS; c++)                                                                           \
    AT(row, fields + indices[k] * lanes + c * SHORTS) += packed.rows[c] * (int16_t)(value)
        if (m->count) {
            const int16_t value = m->short_values[0];
            _Pragma("GCC unroll 4") for (int64_t k = start; k < stop; k++) ADD_TO_NEIGHBOUR(k, value);
        } else {
            for (int64_t k = start; k < stop; k++) ADD_TO_NEIGHBOUR(k, m->short_values[k]);
        }
    } else if (kind == WIDE_PAIRS) {
        vdouble wide[WIDE_CHUNKS];
        EACH_WIDE_CHUNK(c)
        wide[c] = wide_pick(flips >> c * DOUBLES, wide_pick(up >> c * DOUBLES, splat(1), splat(-1)), splat(0));
        for (int64_t k = start; k < stop; k++) {
            double *field = (double *)r->cache + indices[k] * lanes + block * BLOCK, value = m->values[k];
            EACH_WIDE_CHUNK(c) AT(vdouble, field + c * DOUBLES) += wide[c] * value;
        }
    } else if (kind == PRODUCTS) {
        for (int64_t k = start; k < stop; k++) ((uint16_t *)r->cache)[indices[k] * r->blocks + block] ^= flips;
    } else {
        for (int64_t k = start; k < stop; k++) {
            int32_t *counts = (int32_t *)r->cache + indices[k] * lanes + block * BLOCK;
            int32_t negated = m->short_values[k] >> 1; /* 0 or -1 */
            EACH_CHUNK (c) AT(vint, counts + c * FLOATS) -= (signs[c] ^ negated) - negated;
        }
    }
}
