/* The perceptron, by counting bits.

   indices: for each spin, `count` words with a bit set where pattern * target is +1; starts:
   how many are set; all_up: the margins; values: the number of bands, then (low, high) of each.
   Lowering a margin by 2 costs 1 for each band that it is in. For small n there is also
   byte_values: each spin's pattern * target in rows padded to 64, so that halved margins can be
   kept in bytes.

   Each replica keeps two masks a band: `worse`, the patterns that cost more if their margin
   falls, and `same`, those that cost no less if it rises. A flip from up lowers the margins of
   the set patterns and raises the rest, so its cost is the bits in (set ? worse : same), less
   the unset patterns. A flip from down counts the other bits of the two masks. */
#include "kernel.h"
#include "lanes.h"

typedef struct {
    rqa_model model;
    ptrdiff_t blocks;
    void *cache;
    int bands; /* this and the rest are for the perceptron alone */
    int32_t low[2], span[2];
    int32_t *margins, *mask_bits;
} replicas;

INLINE void shift_margins_as(const replicas *r, ptrdiff_t block, int lane, const int32_t *patterns,
                             int32_t step, const int bands) {
    const ptrdiff_t words = r->model.count;
    int32_t *margins = r->margins + (block * BLOCK + lane) * words * 32, bits = 0;
    uint32_t *masks = (uint32_t *)r->cache + block * bands * words * 2 * BLOCK + lane;
    const int32_t low[] = {r->low[0], r->low[1]}, span[] = {r->span[0], r->span[1]};
    for (ptrdiff_t word = 0; word < words; word++, margins += 32, masks += 2 * BLOCK) {
        uint32_t worse[2] = {0}, better[2] = {0}, set = patterns[word];
        UNROLL for (int c = 0; c < 32; c += FLOATS) {
            vint h = AT(vint, margins + c) += pick(set >> c, ints(step), ints(-step));
            UNROLL for (int band = 0; band < bands; band++) {
                worse[band] |= at_most((vuint)(h - low[band]), span[band]) << c;
                better[band] |= at_most((vuint)(h - (low[band] - 2)), span[band]) << c;
            }
        }
        UNROLL for (int band = 0; band < bands; band++) {
            masks[band * words * 2 * BLOCK] = worse[band];
            masks[band * words * 2 * BLOCK + BLOCK] = ~better[band];
            bits += __builtin_popcountll((uint64_t)worse[band] << 32 | (uint32_t)~better[band]);
        }
    }
    r->mask_bits[block * BLOCK + lane] = bits;
}

#if HAS_BYTE_MASKS
INLINE void shift_byte_margins(const replicas *r, ptrdiff_t block, int lane, ptrdiff_t spin, int sign) {
    const ptrdiff_t words = r->model.count, row = (words + 1) / 2 * 64;
    const int8_t *patterns = r->model.byte_values + spin * row;
    uint8_t *margins = (uint8_t *)r->margins + (block * BLOCK + lane) * row;
    uint32_t *masks = (uint32_t *)r->cache + block * words * 2 * BLOCK + lane;
    const uint8_t low = r->low[0] >> 1, span = r->span[0] / 2, negate = sign >> 1, keep = -(sign & 1);
    int32_t bits = 0;
    for (ptrdiff_t at = 0; at < row; at += 64, masks += 4 * BLOCK) {
        uint64_t worse = 0, same = ~(uint64_t)0;
        UNROLL for (int c = 0; c < 64; c += VECTOR_BYTES) {
            vbyte step = ((AT(vbyte, patterns + at + c) & keep) ^ negate) - negate;
            vbyte above = (AT(vbyte, margins + at + c) += step) - low;
            worse |= bytes_at_most(above, span) << c;
            same ^= bytes_at_most(above + 1, span) << c;
        }
        masks[0] = worse;
        masks[BLOCK] = same;
        bits += __builtin_popcountll(worse) + __builtin_popcountll(same);
        if (at + 32 == 32 * words) break;
        masks[2 * BLOCK] = worse >> 32;
        masks[3 * BLOCK] = same >> 32;
    }
    r->mask_bits[block * BLOCK + lane] = bits - words % 2 * 32;
}
#endif

/* Adds 2 * sign * pattern * target to one replica's margins, and renews its masks. */
INLINE void shift_margins(const replicas *r, ptrdiff_t block, int lane, ptrdiff_t spin, int sign) {
    const int32_t *patterns = r->model.indices + spin * r->model.count;
#if HAS_BYTE_MASKS
    if (r->model.byte_values) {
        shift_byte_margins(r, block, lane, spin, sign);
        return;
    }
#endif
    if (r->bands == 1) shift_margins_as(r, block, lane, patterns, 2 * sign, 1);
    else shift_margins_as(r, block, lane, patterns, 2 * sign, 2);
}

static void start_perceptron(replicas *r) {
    const rqa_model *m = &r->model;
#if !HAS_BYTE_MASKS
    r->model.byte_values = NULL;
#endif
    const ptrdiff_t lanes = r->blocks * BLOCK, row = m->byte_values ? (m->count + 1) / 2 * 64 : m->count * 32;
    r->bands = (int)m->values[0];
    for (int band = 0; band < r->bands; band++) {
        r->low[band] = (int32_t)m->values[1 + 2 * band];
        r->span[band] = (int32_t)m->values[2 + 2 * band] - r->low[band];
    }
    r->margins = (int32_t *)r->cache + lanes * m->count * 4;
    r->mask_bits = r->margins + lanes * m->count * 32;
    for (ptrdiff_t lane = 0; lane < lanes; lane++) {
        for (ptrdiff_t a = 0; a < row; a++) {
            int32_t margin = (int32_t)m->all_up[a];
            if (m->byte_values) ((uint8_t *)r->margins)[lane * row + a] = margin >> 1;
            else r->margins[lane * row + a] = margin;
        }
        shift_margins(r, lane / BLOCK, lane % BLOCK, 0, 0);
    }
}

INLINE vuint selected(const uint32_t *masks, int32_t set) {
    return select_bits((vuint)ints(set), AT(vuint, masks), AT(vuint, masks + BLOCK));
}

INLINE void perceptron_changes_as(const replicas *r, ptrdiff_t spin, const block_bits *up,
                                  int32_t *changes, const ptrdiff_t words, const int bands) {
    const int32_t *patterns = r->model.indices + spin * words, *mask_bits = r->mask_bits;
    const int32_t set = bands * r->model.starts[spin], unset = bands * 32 * words - set;
    const uint32_t *cache = r->cache;
    for (ptrdiff_t block = 0, blocks = r->blocks; block < blocks; block++) EACH_CHUNK(c) {
        const uint32_t *masks = cache + block * bands * words * 2 * BLOCK + c * FLOATS;
        vint total = {0};
        for (int band = 0; band < bands; band++) {
            ptrdiff_t word = 0;
            /* Full adders turn five words into one of ones and two of twos: three counts. */
            for (; word + 5 <= words; word += 5, masks += 10 * BLOCK) {
                vuint x[5];
                UNROLL for (int k = 0; k < 5; k++) x[k] = selected(masks + 2 * k * BLOCK, patterns[word + k]);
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
static __attribute__((noinline)) void perceptron_changes(const replicas *r, ptrdiff_t spin,
                                                         const block_bits *up, int32_t *changes) {
#define UNROLLED(words) \
    case words: perceptron_changes_as(r, spin, up, changes, words, 1); break;
    switch (r->bands == 1 ? r->model.count : 0) {
        UNROLLED(1) UNROLLED(2) UNROLLED(3) UNROLLED(4) UNROLLED(5) UNROLLED(6) UNROLLED(7) UNROLLED(8)
    default: perceptron_changes_as(r, spin, up, changes, r->model.count, r->bands);
    }
}
