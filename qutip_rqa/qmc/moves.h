/* Which slices of one worldline flip. A worldline is a ring of bits in 64-bit words: one run
   over any number of words, or several short runs side by side in one. */
#pragma once
#include "simd.h"

typedef struct {
    ptrdiff_t slices, runs, words;
    uint64_t first, last; /* the first and the last slice of every run, within their words */
    uint64_t *colour;     /* (3, words): sets of slices with no two neighbours; odd rings need all 3 */
    uint64_t *active;     /* the slices of runs still going */
} rings;

INLINE int bit(const uint64_t *words, ptrdiff_t at) { return words[at / 64] >> at % 64 & 1; }

INLINE void set_bits(uint64_t *words, ptrdiff_t start, ptrdiff_t stop) {
    for (; start < stop; start = (start / 64 + 1) * 64) {
        ptrdiff_t count = stop - start;
        words[start / 64] |= (count < 64 ? ((uint64_t)1 << count) - 1 : ~(uint64_t)0) << start % 64;
    }
}

INLINE uint64_t before(const rings *g, const uint64_t *line, ptrdiff_t w) {
    if (g->words == 1) return (line[0] << 1 & ~g->first) | (line[0] & g->last) >> (g->slices - 1);
    return line[w] << 1 | (w ? line[w - 1] >> 63 : line[g->words - 1] >> ((g->slices - 1) & 63) & 1);
}

INLINE uint64_t after(const rings *g, const uint64_t *line, ptrdiff_t w) {
    if (g->words == 1) return (line[0] >> 1 & ~g->last) | (line[0] & g->first) << (g->slices - 1);
    if (w + 1 < g->words) return line[w] >> 1 | line[w + 1] << 63;
    return (line[w] >> 1 & ~g->last) | (line[0] & 1) << ((g->slices - 1) & 63);
}

/* Metropolis on every slice, one colour at a time. accepts[k * words + w] holds the slices that
   flip if k of their two neighbours in time differ from them. */
INLINE void local_moves_as(rings g, const ptrdiff_t words, uint64_t *restrict line, const uint64_t *restrict accepts,
                           uint64_t *restrict flips) {
    g.words = words;
    for (ptrdiff_t w = 0; w < words; w++) flips[w] = line[w];
    UNROLL
    for (int colour = 0; colour < 3; colour++)
        for (ptrdiff_t w = 0; w < words && (colour < 2 || g.slices % 2); w++) {
            uint64_t left = line[w] ^ before(&g, line, w), right = line[w] ^ after(&g, line, w);
            uint64_t moved =
                accepts[w] | (accepts[words + w] & (left | right)) | (accepts[2 * words + w] & left & right);
            line[w] ^= moved & g.colour[colour * words + w] & g.active[w];
        }
    for (ptrdiff_t w = 0; w < words; w++) flips[w] ^= line[w];
}

INLINE void local_moves(const rings *g, uint64_t *line, const uint64_t *accepts, uint64_t *flips) {
    if (g->words == 1) local_moves_as(*g, 1, line, accepts, flips);
    else if (g->words == 2) local_moves_as(*g, 2, line, accepts, flips);
    else local_moves_as(*g, g->words, line, accepts, flips);
}

INLINE ptrdiff_t next_bit(const uint64_t *words, ptrdiff_t at, ptrdiff_t stop) {
    for (; at < stop; at = (at / 64 + 1) * 64) {
        uint64_t rest = words[at / 64] >> at % 64;
        if (rest) return at + __builtin_ctzll(rest) < stop ? at + __builtin_ctzll(rest) : stop;
    }
    return stop;
}

INLINE double total(const float *costs, ptrdiff_t start, ptrdiff_t stop) {
    double sum = 0;
    for (; start < stop; start++) sum += costs[start];
    return sum;
}

/* Swendsen-Wang in imaginary time. A ring is cut after each slice in `cuts` and at every kink,
   and each piece flips by heat bath, using the logistic noise of its first slice. An uncut ring
   flips whole. */
static void cluster_moves(const rings *g, uint64_t *line, uint64_t *cuts, const float *costs, const float *noise,
                          uint64_t *flips) {
    for (ptrdiff_t w = 0; w < g->words; w++) {
        cuts[w] |= line[w] ^ after(g, line, w);
        flips[w] = 0;
    }
    for (ptrdiff_t begin = 0; begin < g->runs * g->slices; begin += g->slices) {
        const ptrdiff_t end = begin + g->slices, first_cut = next_bit(cuts, begin, end);
        const ptrdiff_t head = first_cut < end ? first_cut + 1 : end;
        ptrdiff_t start = head;
        for (ptrdiff_t cut; (cut = next_bit(cuts, start, end)) < end; start = cut + 1)
            if (total(costs, start, cut + 1) + noise[start] < 0) set_bits(flips, start, cut + 1);
        /* The last piece wraps round to the first. */
        if (total(costs, begin, head) + total(costs, start, end) + noise[begin] < 0) {
            set_bits(flips, begin, head);
            set_bits(flips, start, end);
        }
    }
    for (ptrdiff_t w = 0; w < g->words; w++) line[w] ^= flips[w] &= g->active[w];
}

/* With no driver only straight worldlines have weight, so draw one of the two. */
static void straight_moves(const rings *g, uint64_t *line, const float *costs, const float *noise, uint64_t *flips) {
    memset(flips, 0, g->words * sizeof *flips);
    for (ptrdiff_t begin = 0; begin < g->runs * g->slices; begin += g->slices) {
        double up_minus_down = 0;
        for (ptrdiff_t at = begin; at < begin + g->slices; at++)
            up_minus_down += bit(line, at) ? -costs[at] : costs[at];
        if (up_minus_down + noise[begin] < 0) set_bits(flips, begin, begin + g->slices);
    }
    for (ptrdiff_t w = 0; w < g->words; w++) line[w] ^= flips[w] = (flips[w] ^ line[w]) & g->active[w];
}
