/* A transverse field plus a diagonal, applied without forming a matrix. */
#include "flips.h"

#include "simd.h"

enum { GROUP = 8, SPAN = GROUP * DOUBLES }; /* vectors held in registers, and their doubles */

#define FIRST_HALF_TWICE(i) ((i) / 2)
#define SECOND_HALF_TWICE(i) ((i) / 2 + DOUBLES / 2)

INLINE vdouble turned(vdouble z, int turn) {
    const vlong lane = {EACH_LANE(SAME_LANE)};
    if (!turn) return z;
    return SHUFFLE(z, z, ACROSS_1) * choose((lane & 1) != 0, splat(turn), splat(-turn));
}

/* Adds the span at every index that differs from i in one higher bit. */
INLINE void add_distant(vdouble *sum, const double *in, ptrdiff_t i, ptrdiff_t size) {
#if defined(__AVX512F__)
    /* QuTiP's arrays start anywhere in a cache line, and a load across two costs double. So sum
       whole lines, with the two ends of a span sharing one vector, and shift the total once. */
    const int skew = (uintptr_t)in / sizeof(double) % DOUBLES;
    const __mmask8 head = 0xff << skew;
    vdouble lines[GROUP] = {{0}};
    for (ptrdiff_t bit = SPAN; bit < size; bit *= 2) {
        const double *first = (const double *)((uintptr_t)(in + (i ^ bit)) - skew * sizeof(double));
        lines[0] += _mm512_mask_loadu_pd(_mm512_maskz_loadu_pd(head, first), ~head, first + SPAN);
        UNROLL
        for (int k = 1; k < GROUP; k++) lines[k] += AT(vdouble, first + k * DOUBLES);
    }
    const vlong from = (vlong){EACH_LANE(SAME_LANE)} + skew;
    UNROLL
    for (int k = 0; k < GROUP; k++) sum[k] += _mm512_permutex2var_pd(lines[k], (__m512i)from, lines[(k + 1) % GROUP]);
#else
    for (ptrdiff_t bit = SPAN; bit < size; bit *= 2) {
        UNROLL
        for (int k = 0; k < GROUP; k++) sum[k] += AT(vdouble, in + (i ^ bit) + k * DOUBLES);
    }
#endif
}

/* One real (inner = 1) or complex (inner = 2) vector of `size` doubles. */
INLINE void apply_vector(const double *in, double *out, const double *diagonal, double flip, ptrdiff_t size,
                         const int inner, int turn) {
    for (ptrdiff_t i = 0; i < size; i += SPAN) {
        vdouble x[GROUP], sum[GROUP];
        UNROLL
        for (int k = 0; k < GROUP; k++) x[k] = AT(vdouble, in + i + k * DOUBLES);
        UNROLL
        for (int k = 0; k < GROUP; k++) {
            sum[k] = x[k ^ 1] + x[k ^ 2] + x[k ^ 4];
            if (inner == 1) sum[k] += SHUFFLE(x[k], x[k], ACROSS_1);
            if (DOUBLES > 2) sum[k] += SHUFFLE(x[k], x[k], ACROSS_2);
            if (DOUBLES > 4) sum[k] += SHUFFLE(x[k], x[k], ACROSS_4);
        }
        add_distant(sum, in, i, size);
        UNROLL
        for (int k = 0; k < GROUP; k++) {
            vdouble d = AT(vdouble, diagonal + i / inner + k / inner * DOUBLES);
            if (inner == 2) d = k % 2 ? SHUFFLE(d, d, SECOND_HALF_TWICE) : SHUFFLE(d, d, FIRST_HALF_TWICE);
            AT(vdouble, out + i + k * DOUBLES) = turned(flip * sum[k] + d * x[k], turn);
        }
    }
}

/* One complex vector, with no flips. */
static void apply_diagonal(const double *in, double *out, const double *diagonal, ptrdiff_t rows, int turn) {
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= rows; i += DOUBLES) {
        const vdouble d = AT(vdouble, diagonal + i);
        const double *x = in + 2 * i;
        AT(vdouble, out + 2 * i) = turned(SHUFFLE(d, d, FIRST_HALF_TWICE) * AT(vdouble, x), turn);
        AT(vdouble, out + 2 * i + DOUBLES) = turned(SHUFFLE(d, d, SECOND_HALF_TWICE) * AT(vdouble, x + DOUBLES), turn);
    }
    for (; i < rows; i++) {
        const double real = diagonal[i] * in[2 * i], imaginary = diagonal[i] * in[2 * i + 1];
        out[2 * i] = turn ? -turn * imaginary : real;
        out[2 * i + 1] = turn ? turn * real : imaginary;
    }
}

static void apply_rows(const double *in, double *out, const double *diagonal, double flip, ptrdiff_t rows,
                       ptrdiff_t inner, int turn) {
    ptrdiff_t flipped_rows = flip != 0 ? rows : 0, vectorised = inner / SPAN * SPAN;
    for (ptrdiff_t row = 0; row < rows; row++) {
        for (ptrdiff_t i = 0; i < vectorised; i += SPAN) {
            vdouble sum[GROUP] = {{0}};
            for (ptrdiff_t bit = 1; bit < flipped_rows; bit *= 2) {
                UNROLL
                for (int k = 0; k < GROUP; k++) sum[k] += AT(vdouble, in + (row ^ bit) * inner + i + k * DOUBLES);
            }
            UNROLL
            for (int k = 0; k < GROUP; k++) {
                ptrdiff_t at = row * inner + i + k * DOUBLES;
                AT(vdouble, out + at) = turned(flip * sum[k] + diagonal[row] * AT(vdouble, in + at), turn);
            }
        }
        /* The last of these may overlap the one before. */
        for (ptrdiff_t next = vectorised; inner >= DOUBLES && next < inner; next += DOUBLES) {
            const ptrdiff_t i = next + DOUBLES > inner ? inner - DOUBLES : next;
            vdouble sum = {0};
            for (ptrdiff_t bit = 1; bit < flipped_rows; bit *= 2) sum += AT(vdouble, in + (row ^ bit) * inner + i);
            const vdouble own = diagonal[row] * AT(vdouble, in + row * inner + i);
            AT(vdouble, out + row * inner + i) = turned(flip * sum + own, turn);
        }
        for (ptrdiff_t i = 0; inner < DOUBLES && i < inner; i++) {
            double sum = 0;
            for (ptrdiff_t bit = 1; bit < flipped_rows; bit *= 2) sum += in[(row ^ bit) * inner + i];
            sum = flip * sum + diagonal[row] * in[row * inner + i];
            if (turn) out[row * inner + (i ^ 1)] = (i & 1 ? -turn : turn) * sum;
            else out[row * inner + i] = sum;
        }
    }
}

void EXPORTED(rqa_apply)(const double *in, double *out, const double *diagonal, double flip, ptrdiff_t outer,
                         ptrdiff_t rows, ptrdiff_t inner, int turn) {
    ptrdiff_t size = rows * inner;
    int vector = flip != 0 && inner <= 2 && size >= SPAN;
    for (ptrdiff_t k = 0; k < outer; k++, in += size, out += size) {
        if (flip == 0 && inner == 2) apply_diagonal(in, out, diagonal, rows, turn);
        else if (!vector) apply_rows(in, out, diagonal, flip, rows, inner, turn);
        else if (inner == 1) apply_vector(in, out, diagonal, flip, size, 1, 0);
        else apply_vector(in, out, diagonal, flip, size, 2, turn);
    }
}
