/* The perceptron, by counting bits.

   indices: for each spin, `count` words with a bit set where pattern * target is +1; starts:
   how many are set; all_up: the margins; values: the number of bands, then (low, high) of each.
   Lowering a margin by 2 costs 1 for each band that it is in.

   Only margins near the bands matter. So a replica keeps each halved margin as a byte, which its
   flips move, plus a rest, and settles the two again before a far byte could come near or overflow.

   Each replica keeps two masks a band: `worse`, the patterns that cost more if their margin
   falls, and `same`, those that cost no less if it rises. A flip from up lowers the margins of
   the set patterns and raises the rest, so its cost is the bits in (set ? worse : same), less
   the unset patterns. A flip from down counts the other bits of the two masks. */
#pragma once
#include "kernel.h"
#include "lanes.h"

enum { FAR = 64, FLIPS_TO_SETTLE = 56, BELOW_EVERY_BYTE = -126 };

typedef struct {
    rqa_model model;
    ptrdiff_t blocks;
    void *cache;
    int bands; /* this and the rest are for the perceptron alone */
    uint8_t low[2], span[2];
    int8_t *margins;
    int32_t *rests, *mask_bits, *unsettled;
} replicas;

INLINE ptrdiff_t row_of(const rqa_model *m) { return (m->count + 1) / 2 * 64; }

static void settle(const replicas *r, ptrdiff_t lane) {
    const ptrdiff_t row = row_of(&r->model);
    int8_t *restrict margins = r->margins + lane * row;
    int32_t *restrict rests = r->rests + lane * row;
    for (ptrdiff_t a = 0; a < row; a++) {
        const int32_t whole = rests[a] + margins[a];
        const int32_t near = whole < -FAR ? -FAR : whole > FAR ? FAR : whole;
        margins[a] = (int8_t)near, rests[a] = whole - near;
    }
    r->unsettled[lane] = 0;
}

/* 64 patterns, of which the masks keep `words` times 32. Returns how many bits the masks have. */
INLINE int shift_some(uint8_t *margins, uint64_t rising, uint32_t *masks, ptrdiff_t to_next_band, const uint8_t *low,
                      const uint8_t *span, const int bands, const int words) {
    uint64_t worse[2] = {0}, same[2] = {~(uint64_t)0, ~(uint64_t)0};
    int bits = 0;
    UNROLL
    for (int c = 0; c < 32 * words; c += VECTOR_BYTES) {
        const vbyte moved = AT(vbyte, margins + c) += signs_of(rising >> c);
        UNROLL
        for (int band = 0; band < bands; band++) {
            worse[band] |= bytes_at_most(moved - low[band], span[band]) << c;
            same[band] ^= bytes_at_most(moved - (uint8_t)(low[band] - 1), span[band]) << c;
        }
    }
    UNROLL
    for (int band = 0; band < bands; band++, masks += to_next_band) {
        masks[0] = worse[band], masks[BLOCK] = same[band];
        if (words == 2) masks[2 * BLOCK] = worse[band] >> 32, masks[3 * BLOCK] = same[band] >> 32;
        else worse[band] <<= 32, same[band] <<= 32;
        bits += __builtin_popcountll(worse[band]) + __builtin_popcountll(same[band]);
    }
    return bits;
}

INLINE void shift_margins_as(const replicas *r, ptrdiff_t block, int lane, ptrdiff_t spin, int sign, const int bands) {
    const ptrdiff_t words = r->model.count, stride = words * 2 * BLOCK;
    const uint32_t *patterns = (const uint32_t *)r->model.indices + spin * words;
    const uint8_t low[] = {r->low[0], r->low[1]}, span[] = {r->span[0], r->span[1]};
    const uint64_t inverse = sign > 0 ? 0 : ~(uint64_t)0;
    uint8_t *margins = (uint8_t *)r->margins + (block * BLOCK + lane) * row_of(&r->model);
    uint32_t *masks = (uint32_t *)r->cache + block * bands * stride + lane;
    int32_t bits = 0;
    for (ptrdiff_t word = 0; word + 2 <= words; word += 2, margins += 64, masks += 4 * BLOCK) {
        uint64_t set;
        memcpy(&set, patterns + word, sizeof set);
        bits += shift_some(margins, set ^ inverse, masks, stride, low, span, bands, 2);
    }
    if (words % 2) bits += shift_some(margins, patterns[words - 1] ^ inverse, masks, stride, low, span, bands, 1);
    r->mask_bits[block * BLOCK + lane] = bits;
}

/* Adds 2 * sign * pattern * target to one replica's margins, and renews its masks. */
static __attribute__((noinline)) void shift_margins(const replicas *r, ptrdiff_t block, int lane, ptrdiff_t spin,
                                                    int sign) {
    if (r->bands == 1) shift_margins_as(r, block, lane, spin, sign, 1);
    else shift_margins_as(r, block, lane, spin, sign, 2);
    if (++r->unsettled[block * BLOCK + lane] == FLIPS_TO_SETTLE) settle(r, block * BLOCK + lane);
}

static size_t perceptron_bytes(const rqa_model *m) { return 16 * m->count + 5 * row_of(m) + 8; }

static void start_perceptron(replicas *r) {
    const rqa_model *m = &r->model;
    const ptrdiff_t lanes = r->blocks * BLOCK, row = row_of(m);
    r->bands = (int)m->values[0];
    for (int band = 0; band < r->bands; band++) {
        const int32_t low = (int32_t)m->values[1 + 2 * band] >> 1;
        r->low[band] = low < -FAR ? BELOW_EVERY_BYTE : low;
        r->span[band] = ((int32_t)m->values[2 + 2 * band] >> 1) - r->low[band];
    }
    r->rests = (int32_t *)r->cache + lanes * m->count * 4;
    r->mask_bits = r->rests + lanes * row;
    r->unsettled = r->mask_bits + lanes;
    r->margins = (int8_t *)(r->unsettled + lanes);
    for (ptrdiff_t lane = 0; lane < lanes; lane++) {
        for (ptrdiff_t a = 0; a < row; a++)
            r->rests[lane * row + a] = (int32_t)m->all_up[a] >> 1, r->margins[lane * row + a] = 0;
        settle(r, lane);
        for (int sign = -1; sign < 2; sign += 2) /* there and back, for the masks */
            shift_margins(r, lane / BLOCK, lane % BLOCK, 0, sign);
    }
}

INLINE vuint selected(const uint32_t *masks, int32_t set) {
    return select_bits((vuint)ints(set), AT(vuint, masks), AT(vuint, masks + BLOCK));
}

/* Adds two words to one digit of a count that is held bit by bit, and returns the carry. */
INLINE vuint carry(vuint *digit, vuint a, vuint b) {
    const vuint over = majority(*digit, a, b);
    *digit = parity(*digit, a, b);
    return over;
}

/* Harley and Seal's method, which leaves one word in eight to be counted. */
INLINE vuint add_eight(vuint *ones, vuint *twos, vuint *fours, const uint32_t *masks, const int32_t *sets) {
    vuint pairs[4];
    UNROLL
    for (int k = 0; k < 4; k++, masks += 4 * BLOCK)
        pairs[k] = carry(ones, selected(masks, sets[2 * k]), selected(masks + 2 * BLOCK, sets[2 * k + 1]));
    const vuint first = carry(twos, pairs[0], pairs[1]);
    return carry(fours, first, carry(twos, pairs[2], pairs[3]));
}

INLINE void perceptron_changes_as(const replicas *r, ptrdiff_t spin, const block_bits *up, int32_t *changes,
                                  const ptrdiff_t words, const int bands) {
    const int32_t *patterns = r->model.indices + spin * words, *mask_bits = r->mask_bits;
    const int32_t set = bands * r->model.starts[spin], unset = bands * 32 * words - set;
    const uint32_t *cache = r->cache;
    for (ptrdiff_t block = 0, blocks = r->blocks; block < blocks; block++)
        EACH_CHUNK (c) {
            const uint32_t *masks = cache + block * bands * words * 2 * BLOCK + c * FLOATS;
            vint total = {0};
            for (int band = 0; band < bands; band++) {
                ptrdiff_t word = 0;
                if (words >= 16) {
                    vuint ones = {0}, twos = {0}, fours = {0};
                    for (; word + 8 <= words; word += 8, masks += 16 * BLOCK)
                        total += 8 * add_bytes(byte_counts(add_eight(&ones, &twos, &fours, masks, patterns + word)));
                    total += add_bytes(byte_counts(ones) + 2 * byte_counts(twos) + 4 * byte_counts(fours));
                }
                /* Full adders turn five words into one of ones and two of twos: three counts. */
                for (; word + 5 <= words; word += 5, masks += 10 * BLOCK) {
                    vuint x[5];
                    UNROLL
                    for (int k = 0; k < 5; k++) x[k] = selected(masks + 2 * k * BLOCK, patterns[word + k]);
                    vuint sum = x[0] ^ x[1] ^ x[2];
                    vuint twos = byte_counts(majority(x[0], x[1], x[2])) + byte_counts(majority(sum, x[3], x[4]));
                    total += add_bytes(byte_counts(sum ^ x[3] ^ x[4]) + twos + twos);
                }
                for (; word < words; word++, masks += 2 * BLOCK)
                    total += add_bytes(byte_counts(selected(masks, patterns[word])));
            }
            const ptrdiff_t at = block * BLOCK + c * FLOATS;
            AT(vint, changes + at) =
                pick(up[block] >> c * FLOATS, total - unset, AT(vint, mask_bits + at) - set - total);
        }
}

/* For every block at once, so that the spin's patterns are loaded once. */
static __attribute__((noinline)) void perceptron_changes(const replicas *r, ptrdiff_t spin, const block_bits *up,
                                                         int32_t *changes) {
#define UNROLLED(words)                                                                                                \
    case words:                                                                                                        \
        perceptron_changes_as(r, spin, up, changes, words, 1);                                                         \
        break;
    switch (r->bands == 1 ? r->model.count : 0) {
        UNROLLED(1)
        UNROLLED(2)
        UNROLLED(3)
        UNROLLED(4)
        UNROLLED(5)
        UNROLLED(6)
        UNROLLED(7) UNROLLED(8) default : perceptron_changes_as(r, spin, up, changes, r->model.count, r->bands);
    }
}
