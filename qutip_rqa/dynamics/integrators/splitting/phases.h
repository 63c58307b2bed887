/* Multiplying states by exp(-i time diagonal). */
#pragma once
#include "elementary.h"

#define PI_HIGH 0x1.921fb544p+1 /* 33 bits, so k * PI_HIGH is exact for |k| < 2^20 */
#define PI_LOW 0x1.0b4611a626331p-33
#define LARGEST_ANGLE 1e6

/* Shuffles that stay within each pair of lanes are the cheapest. They separate the real and imaginary
   parts of two vectors, and join them again, but hold the numbers in another order meanwhile. */
#define FIRST_OF_PAIRS(i) ((i) / 2 * 2 + (i) % 2 * DOUBLES)
#define SECOND_OF_PAIRS(i) (FIRST_OF_PAIRS(i) + 1)
#define AS_UNPACKED(i) ((i) / 2 + (i) % 2 * DOUBLES / 2)

/* Taylor's series with `terms` terms each, on at most ABREAST vectors. The angles are in `sines`. */
INLINE void sines_cosines(vdouble *sines, vdouble *cosines, const int count, int terms) {
    vdouble r2[ABREAST], s[ABREAST], c[ABREAST];
    EACH_OF (count) r2[k] = -sines[k] * sines[k];
    EACH_OF (count) s[k] = splat(INVERSE_FACTORIALS[2 * terms - 1]), c[k] = splat(INVERSE_FACTORIALS[2 * terms - 2]);
    for (int order = 2 * terms - 4; order >= 0; order -= 2)
        EACH_OF (count) {
            s[k] = s[k] * r2[k] + INVERSE_FACTORIALS[order + 1];
            c[k] = c[k] * r2[k] + INVERSE_FACTORIALS[order];
        }
    EACH_OF (count) sines[k] *= s[k], cosines[k] = c[k];
}

/* The same for angles up to `largest`, with as few terms as give every digit. */
INLINE void phases_of(vdouble *sines, vdouble *cosines, int count, double largest) {
    static const double LARGEST_FOR_TERMS[] = {0.1, 0.23, 0.41, 0.65, 0.93, 1.27, RQA_PI / 2}; /* of 5 terms and on */
    const int is_reduced = !(largest <= RQA_PI / 2);
    int terms = 5, k = 0;
    while (terms < 11 && !(largest <= LARGEST_FOR_TERMS[terms - 5])) terms++;
    vulong signs[TILE / DOUBLES];
    for (int i = 0; i < count * is_reduced; i++) { /* takes out whole half turns */
        const vdouble rounded = sines[i] * (1 / (PI_HIGH + PI_LOW)) + ROUNDER, turns = rounded - ROUNDER;
        sines[i] = sines[i] - turns * PI_HIGH - turns * PI_LOW, signs[i] = (vulong)rounded << 63;
    }
    for (; k + ABREAST <= count; k += ABREAST) sines_cosines(sines + k, cosines + k, ABREAST, terms);
    for (; k < count; k++) sines_cosines(sines + k, cosines + k, 1, terms);
    for (int i = 0; i < count * is_reduced; i++)
        sines[i] = (vdouble)((vulong)sines[i] ^ signs[i]), cosines[i] = (vdouble)((vulong)cosines[i] ^ signs[i]);
}

typedef struct {
    double *states;
    const double *diagonal;
    double time;
    ptrdiff_t size, rows;
} turning;

static void turn_entries(const turning *turn, ptrdiff_t start, ptrdiff_t stop) {
    for (ptrdiff_t i = start; i < stop; i++) {
        double s = sin(turn->time * turn->diagonal[i]), c = cos(turn->time * turn->diagonal[i]);
        for (ptrdiff_t row = 0; row < turn->rows; row++) {
            double *z = turn->states + 2 * (row * turn->size + i), re = z[0], im = z[1];
            z[0] = c * re + s * im;
            z[1] = c * im - s * re;
        }
    }
}

static double turn_chunk(const void *arguments, int chunk, int chunks) {
    const turning turn = *(const turning *)arguments;
    const ptrdiff_t size = turn.size, tile = size < TILE ? size : TILE;
    const ptrdiff_t stop = chunk_start(size, tile, chunk + 1, chunks);
    for (ptrdiff_t i = chunk_start(size, tile, chunk, chunks); i < stop; i += tile) {
        vdouble sines[TILE / DOUBLES], cosines[TILE / DOUBLES], sizes = {0};
        for (int k = 0; k < tile / DOUBLES; k++) {
            const vdouble angles = turn.time * AT(vdouble, turn.diagonal + i + k * DOUBLES);
            sines[k] = SHUFFLE(angles, angles, AS_UNPACKED);
            sizes = larger((vdouble)((vlong)sines[k] & INT64_MAX), sizes);
        }
        double largest = 0;
        for (int lane = 0; lane < DOUBLES; lane++) largest = sizes[lane] > largest ? sizes[lane] : largest;
        if (tile < DOUBLES || largest > LARGEST_ANGLE) {
            turn_entries(&turn, i, i + tile);
            continue;
        }
        phases_of(sines, cosines, tile / DOUBLES, largest);
        for (ptrdiff_t row = 0; row < turn.rows; row++)
            for (int k = 0; k < tile / DOUBLES; k++) {
                double *z = turn.states + 2 * (row * size + i + k * DOUBLES);
                vdouble a = AT(vdouble, z), b = AT(vdouble, z + DOUBLES);
                vdouble re = SHUFFLE(a, b, FIRST_OF_PAIRS), im = SHUFFLE(a, b, SECOND_OF_PAIRS);
                vdouble new_re = cosines[k] * re + sines[k] * im;
                vdouble new_im = cosines[k] * im - sines[k] * re;
                AT(vdouble, z) = SHUFFLE(new_re, new_im, FIRST_OF_PAIRS);
                AT(vdouble, z + DOUBLES) = SHUFFLE(new_re, new_im, SECOND_OF_PAIRS);
            }
    }
    return 0;
}
