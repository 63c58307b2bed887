/* One sweep: each spin in turn is offered a move in all its slices at once. */
#pragma once
#include <math.h>

#include "models.h"
#include "moves.h"

/* Reinforcement for one spin; index 1 is a flip from up. Flipping multiplies a slice's W^Q by
   `ratio`, and costs `cost` times W^Q. */
typedef struct {
    double cost[2], ratio[2];
    float narrow_cost[2];
} bias;

typedef struct {
    replicas replicas;
    rings rings;
    const volatile int *stop;
    generators *random;                  /* for each block */
    uint64_t *spins, *best;              /* (n, words): now, and each slice's best so far */
    uint64_t *flips, *improved;          /* (n, words): the journal of this sweep */
    uint64_t *scratch;                   /* (3, words) */
    float *drawn;                        /* (DRAWN_SPINS, lanes): see draw_ahead */
    float *costs, *noise, *narrow_power; /* for each lane, as are the rest */
    int32_t *change, *above_best;        /* of this flip; and the energy above the lane's best */
    double *exact, *wide_above_best;     /* the same, for the wide kinds */
    double *best_energy, *power;
    int32_t *accepted;
    const bias *biases; /* NULL without reinforcement */
    float weight, kink_cost, cut_below;
    int straight, screened;
    int narrow_bias; /* floats can hold every cost and W^Q of this step */
} batch;

enum { ONE_SLICE, ONE_BLOCK, MANY_BLOCKS, CLUSTERS };
enum { DRAWN_SPINS = 16 };

/* The action of flipping each slice, without the coupling between slices. */
INLINE void flip_costs(const batch *b, const int kind, ptrdiff_t spin, ptrdiff_t block, unsigned up, vfloat *costs) {
    const ptrdiff_t lane = block * BLOCK;
    energy_change(&b->replicas, kind, spin, block, up, costs, b->change + lane, b->exact + lane);
    EACH_CHUNK (c) costs[c] *= b->weight;
    if (!b->biases) return;
    if (b->narrow_bias) {
        const float *cost = b->biases[spin].narrow_cost;
        EACH_CHUNK (c)
            costs[c] += AT(vfloat, b->narrow_power + lane + c * FLOATS) *
                        (vfloat)pick(up >> c * FLOATS, (vint)floats(cost[1]), (vint)floats(cost[0]));
        return;
    }
    const double *cost = b->biases[spin].cost;
    vdouble wide[WIDE_CHUNKS];
    EACH_WIDE_CHUNK(c)
    wide[c] = AT(vdouble, b->power + lane + c * DOUBLES) * wide_pick(up >> c * DOUBLES, splat(cost[1]), splat(cost[0]));
    EACH_CHUNK (c) costs[c] += narrow(wide[2 * c], wide[2 * c + 1]);
}

/* Returns the slices that have just reached their lowest energy yet. */
INLINE unsigned commit(const batch *b, const int kind, ptrdiff_t spin, ptrdiff_t block, unsigned up, unsigned flips) {
    const ptrdiff_t lane = block * BLOCK;
    unsigned improved = 0;
    if (is_wide(kind)) EACH_WIDE_CHUNK(c) {
            const ptrdiff_t at = lane + c * DOUBLES;
            AT(vdouble, b->wide_above_best + at) +=
                wide_pick(flips >> c * DOUBLES, AT(vdouble, b->exact + at), splat(0));
            improved |= wide_less(AT(vdouble, b->wide_above_best + at), splat(0)) << c * DOUBLES;
        }
    else
        EACH_CHUNK (c) {
            const ptrdiff_t at = lane + c * FLOATS;
            AT(vint, b->above_best + at) += pick(flips >> c * FLOATS, AT(vint, b->change + at), ints(0));
            improved |= negative(AT(vint, b->above_best + at)) << c * FLOATS;
        }
    if (improved) {
        EACH_WIDE_CHUNK(c) {
            const ptrdiff_t at = lane + c * DOUBLES;
            vdouble above_best = AT(vdouble, b->wide_above_best + at);
            if (!is_wide(kind)) above_best = __builtin_convertvector(AT(vhalf, b->above_best + at), vdouble);
            above_best = wide_pick(improved >> c * DOUBLES, above_best, splat(0));
            AT(vdouble, b->best_energy + at) += above_best;
            if (is_wide(kind)) AT(vdouble, b->wide_above_best + at) -= above_best;
        }
        if (!is_wide(kind))
            EACH_CHUNK (c) {
                int32_t *above_best = b->above_best + lane + c * FLOATS;
                AT(vint, above_best) = pick(improved >> c * FLOATS, ints(0), AT(vint, above_best));
            }
    }
    if (b->biases) { /* in doubles, since rounding here adds up from flip to flip */
        const double *ratio = b->biases[spin].ratio;
        vdouble power[WIDE_CHUNKS];
        EACH_WIDE_CHUNK(c) {
            vdouble factor = wide_pick(up >> c * DOUBLES, splat(ratio[1]), splat(ratio[0]));
            factor = wide_pick(flips >> c * DOUBLES, factor, splat(1));
            power[c] = AT(vdouble, b->power + lane + c * DOUBLES) *= factor;
        }
        EACH_CHUNK (c) AT(vfloat, b->narrow_power + lane + c * FLOATS) = narrow(power[2 * c], power[2 * c + 1]);
    }
    EACH_CHUNK (c) AT(vint, b->accepted + block * BLOCK + c * FLOATS) += pick(flips >> c * FLOATS, ints(1), ints(0));
    update(&b->replicas, kind, spin, block, up, flips);
    return improved;
}

/* Copying a configuration at each new best would cost n for every downhill step. Instead the
   journal rebuilds it once a sweep: a slice that was best at spin i had the new values up to i
   and the old ones after. */
static void keep_best(const batch *b, ptrdiff_t visited) {
    const ptrdiff_t words = b->rings.words;
    for (ptrdiff_t w = 0; w < words; w++) {
        uint64_t improved = 0, later = 0;
        for (ptrdiff_t spin = 0; spin < visited; spin++) improved |= b->improved[spin * words + w];
        for (ptrdiff_t spin = b->replicas.model.n - 1; improved && spin >= 0; spin--) {
            ptrdiff_t at = spin * words + w;
            uint64_t then = b->spins[at];
            if (spin < visited) {
                later |= b->improved[at];
                then ^= b->flips[at] & ~later;
            }
            b->best[at] = (b->best[at] & ~improved) | (then & improved);
        }
    }
}

/* -ln(15/16): one attempt in 16 is skipped, which keeps detailed balance. If flips that cost
   nothing were certain, a sweep in fixed order would not be ergodic: on a chain it would carry
   every domain wall along with it. */
#define LAZINESS 0.06453852f

INLINE vfloat lazy_log(vuint random) {
    vfloat log = log_uniform(random) + LAZINESS;
    vint skipped = log > 0;
    return (vfloat)((skipped & (vint)floats(INFINITY)) | (~skipped & (vint)log));
}

/* In a loop of its own the logarithm runs at full throughput. Inside the sweep, every
   mispredicted acceptance would wait for it. A screened sweep gets the numbers themselves. */
static __attribute__((noinline)) void draw_ahead(const batch *b, ptrdiff_t spins, int screened) {
    const ptrdiff_t blocks = b->replicas.blocks, row = blocks * BLOCK;
    for (ptrdiff_t block = 0; block < blocks; block++) {
        generators g = b->random[block];
        EACH_CHUNK (c) {
            float *drawn = b->drawn + block * BLOCK + c * FLOATS;
            if (screened)
                for (ptrdiff_t k = 0; k < spins; k++) AT(vuint, drawn + k * row) = draw(&g, c);
            else
                for (ptrdiff_t k = 0; k < spins; k++) AT(vfloat, drawn + k * row) = lazy_log(draw(&g, c));
        }
        b->random[block] = g;
    }
}

/* found[k] gains the slices that flip if k of their two neighbours in time differ from them. */
INLINE void compare(vfloat above_best, float kink_cost, int shift, unsigned *found) {
    found[0] |= less(above_best, floats(-kink_cost)) << shift;
    found[1] |= less(above_best, floats(0)) << shift;
    found[2] |= less(above_best, floats(kink_cost)) << shift;
}

/* Where few flips are accepted, a bound rules out most blocks, and only the rest need a logarithm.
   The masks come out as they would without it. Returns 0 if they are all empty. */
INLINE int screened_masks(const batch *b, const int kind, ptrdiff_t spin, const uint64_t *line, const float *drawn,
                          uint64_t *masks) {
    const ptrdiff_t words = b->rings.words;
    const float slack = b->kink_cost - LAZINESS;
    uint64_t any = 0;
    for (ptrdiff_t block = 0; block < b->replicas.blocks; block++) {
        unsigned possible = 0;
        vfloat costs[CHUNKS];
        flip_costs(b, kind, spin, block, ((block_bits *)line)[block], costs);
        EACH_CHUNK (c) {
            const ptrdiff_t at = block * BLOCK + c * FLOATS;
            AT(vfloat, b->costs + at) = costs[c];
            possible |= less(costs[c], minus_log_bound(AT(vuint, drawn + at), slack)) << c * FLOATS;
        }
        ((block_bits *)masks)[block] = possible;
    }
    for (ptrdiff_t w = 0; w < words; w++) {
        uint64_t left = masks[w] & b->rings.active[w], accepts[3] = {0};
        while (left) {
            const int shift = __builtin_ctzll(left) / BLOCK * BLOCK;
            unsigned found[3] = {0};
            EACH_CHUNK (c) {
                const ptrdiff_t at = 64 * w + shift + c * FLOATS;
                vfloat above_best = AT(vfloat, b->costs + at) + lazy_log(AT(vuint, drawn + at));
                compare(above_best, b->kink_cost, c * FLOATS, found);
            }
            UNROLL
            for (int k = 0; k < 3; k++) accepts[k] |= (uint64_t)found[k] << shift;
            left &= ~((uint64_t)0xffff << shift);
        }
        UNROLL
        for (int k = 0; k < 3; k++) masks[k * words + w] = accepts[k];
        any |= accepts[2];
    }
    return any != 0;
}

/* Screening pays while fewer than one attempt in this many could be accepted. */
enum { SCREENING_ODDS = 32 };

/* Returns whether any slice improved on its best. */
INLINE int sweep_as(batch *shared, const int kind, const int shape) {
    batch local = *shared, *b = &local; /* a copy, which stores through pointers cannot alias */
    uint64_t registers[3];
    if (shape <= ONE_BLOCK) {
        b->replicas.blocks = b->rings.words = 1;
        b->scratch = registers;
    }
    const ptrdiff_t n = b->replicas.model.n, blocks = b->replicas.blocks, words = b->rings.words;
    uint64_t any = 0, *masks = b->scratch;
    const int screened = shape == MANY_BLOCKS && b->screened;
    ptrdiff_t spin, candidates = 0;
    for (spin = 0; spin < n && !*b->stop; spin++) {
        uint64_t *line = b->spins + spin * words, *flips = b->flips + spin * words;
        const float *drawn = b->drawn + spin % DRAWN_SPINS * blocks * BLOCK;
        if (shape != CLUSTERS && spin % DRAWN_SPINS == 0)
            draw_ahead(shared, n - spin < DRAWN_SPINS ? n - spin : DRAWN_SPINS, screened);
        if (kind == PERCEPTRON) perceptron_changes(&shared->replicas, spin, (block_bits *)line, b->change);
        if (screened && !screened_masks(b, kind, spin, line, drawn, masks)) {
            for (ptrdiff_t w = 0; w < words; w++) flips[w] = b->improved[spin * words + w] = 0;
            continue;
        }
        for (ptrdiff_t block = 0; !screened && block < blocks; block++) {
            unsigned found[3] = {0};
            vfloat costs[CHUNKS];
            flip_costs(b, kind, spin, block, ((block_bits *)line)[block], costs);
            EACH_CHUNK (c) {
                const ptrdiff_t shift = c * FLOATS, at = block * BLOCK + shift;
                if (shape == CLUSTERS) {
                    generators *g = b->random + block;
                    vuint number = draw(g, c);
                    AT(vfloat, b->costs + at) = costs[c];
                    AT(vfloat, b->noise + at) = log_uniform(number) - log_uniform(~number);
                    found[0] |= less(uniform(draw(g, c)), floats(b->cut_below)) << shift;
                } else {
                    compare(costs[c] + AT(vfloat, drawn + at), b->kink_cost, shift, found);
                }
            }
            UNROLL
            for (int k = 0; k < 3; k++) {
                if (shape <= ONE_BLOCK) masks[k] = found[k];
                else ((block_bits *)(masks + k * words))[block] = found[k];
            }
        }
        if (shape == MANY_BLOCKS) candidates += __builtin_popcountll(masks[2 * words] & b->rings.active[0]);

        if (shape == ONE_SLICE) line[0] ^= flips[0] = masks[1] & b->rings.active[0];
        else if (shape != CLUSTERS) local_moves(&b->rings, line, masks, flips);
        else if (b->straight) straight_moves(&shared->rings, line, b->costs, b->noise, flips);
        else cluster_moves(&shared->rings, line, masks, b->costs, b->noise, flips);

        for (ptrdiff_t w = 0; w < words; w++) {
            uint64_t improved = 0, old = line[w] ^ flips[w];
            for (uint64_t left = flips[w]; left;) {
                const int shift = shape <= ONE_BLOCK ? 0 : __builtin_ctzll(left) / BLOCK * BLOCK;
                improved |= (uint64_t)commit(b, kind, spin, 4 * w + shift / BLOCK, old >> shift & 0xffff,
                                             left >> shift & 0xffff)
                            << shift;
                left &= shape <= ONE_BLOCK ? 0 : ~((uint64_t)0xffff << shift);
            }
            any |= b->improved[spin * words + w] = improved;
        }
    }
    if (shape == MANY_BLOCKS)
        shared->screened = candidates * SCREENING_ODDS < n * __builtin_popcountll(b->rings.active[0]);
    if (any) keep_best(shared, spin);
    return any != 0;
}

#define SWEEPS_OF(kind)                                                                                                \
    static int kind##_one_slice(batch *b) { return sweep_as(b, kind, ONE_SLICE); }                                     \
    static int kind##_one_block(batch *b) { return sweep_as(b, kind, ONE_BLOCK); }                                     \
    static int kind##_many(batch *b) { return sweep_as(b, kind, MANY_BLOCKS); }                                        \
    static int kind##_clusters(batch *b) { return sweep_as(b, kind, CLUSTERS); }
#define SWEEP_ROW(kind) {kind##_one_slice, kind##_one_block, kind##_many, kind##_clusters},
#define EACH_KIND(f) f(SHORT_PAIRS) f(WIDE_PAIRS) f(PRODUCTS) f(CLAUSES) f(WIDE_CLAUSES) f(LOOKUP) f(PERCEPTRON)

EACH_KIND(SWEEPS_OF)
static int (*const SWEEPS[][4])(batch *) = {EACH_KIND(SWEEP_ROW)};
