/* Operations on one site of any dimension at a time. */
#include "sites.h"

#include "simd.h"

INLINE void window_block(double *x, const ptrdiff_t levels, ptrdiff_t inner, double decay) {
    const double own = 1 - decay;
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= inner; i += DOUBLES) {
        vdouble sum = AT(vdouble, x + i);
        for (ptrdiff_t k = 1; k < levels; k++) sum += AT(vdouble, x + k * inner + i);
        sum *= decay;
        for (ptrdiff_t k = 0; k < levels; k++)
            AT(vdouble, x + k * inner + i) = own * AT(vdouble, x + k * inner + i) + sum;
    }
    for (; i < inner; i++) {
        double sum = x[i];
        for (ptrdiff_t k = 1; k < levels; k++) sum += x[k * inner + i];
        sum *= decay;
        for (ptrdiff_t k = 0; k < levels; k++) x[k * inner + i] = own * x[k * inner + i] + sum;
    }
}

/* One vector from each row of two sites that have `levels` levels each. */
INLINE void window_pair_at(const double *x, vdouble *v, const int levels, ptrdiff_t inner, double decay) {
    UNROLL
    for (int k = 0; k < levels * levels; k++) v[k] = AT(vdouble, x + k * inner);
    UNROLL
    for (int site = 0; site < 2; site++) {
        const int along = site ? levels : 1, across = site ? 1 : levels;
        UNROLL
        for (int line = 0; line < levels; line++) {
            vdouble *row = v + line * across, sum = row[0];
            UNROLL
            for (int k = 1; k < levels; k++) sum += row[k * along];
            sum *= decay;
            UNROLL
            for (int k = 0; k < levels; k++) row[k * along] = (1 - decay) * row[k * along] + sum;
        }
    }
}

INLINE void window_pair(double *x, const int levels, ptrdiff_t inner, double decay) {
    vdouble v[9], end[9];
    /* The last vector overlaps the one before it, so it is read first and written last. */
    window_pair_at(x + inner - DOUBLES, end, levels, inner, decay);
    for (ptrdiff_t i = 0; i + DOUBLES < inner; i += DOUBLES) {
        window_pair_at(x + i, v, levels, inner, decay);
        UNROLL
        for (int k = 0; k < levels * levels; k++) AT(vdouble, x + k * inner + i) = v[k];
    }
    UNROLL
    for (int k = 0; k < levels * levels; k++) AT(vdouble, x + (k + 1) * inner - DOUBLES) = end[k];
}

void EXPORTED(rqa_pair_window)(double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double decay) {
    for (double *x = data; x < data + size; x += levels * levels * inner) {
        if (levels == 2) window_pair(x, 2, inner, decay);
        else window_pair(x, 3, inner, decay);
    }
}

void EXPORTED(rqa_site_window)(double *data, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner, double decay) {
    for (double *x = data; x < data + size; x += levels * inner) {
        if (levels == 2) window_block(x, 2, inner, decay);
        else if (levels == 3) window_block(x, 3, inner, decay);
        else window_block(x, levels, inner, decay);
    }
}

/* Rows first..first+count-1 of the product; count is a constant, so the sums stay in registers. */
INLINE void matrix_rows(const double *in, double *out, const ptrdiff_t levels, ptrdiff_t inner, const double *matrix,
                        ptrdiff_t first, const int count) {
    const vlong lane = {EACH_LANE(SAME_LANE)};
    const vdouble signs = choose((lane & 1) != 0, splat(1), splat(-1));
    for (ptrdiff_t next = 0; next < inner; next += DOUBLES) {
        const ptrdiff_t i = next + DOUBLES > inner ? inner - DOUBLES : next; /* may overlap */
        vdouble real[4] = {{0}}, imaginary[4] = {{0}};
        for (ptrdiff_t j = 0; j < levels; j++) {
            const vdouble z = AT(vdouble, in + j * inner + i);
            UNROLL
            for (int k = 0; k < count; k++) {
                real[k] += matrix[2 * ((first + k) * levels + j)] * z;
                imaginary[k] += matrix[2 * ((first + k) * levels + j) + 1] * z;
            }
        }
        UNROLL
        for (int k = 0; k < count; k++)
            AT(vdouble, out + (first + k) * inner + i) =
                real[k] + signs * SHUFFLE(imaginary[k], imaginary[k], ACROSS_1);
    }
}

static void matrix_entries(const double *in, double *out, ptrdiff_t levels, ptrdiff_t inner, const double *matrix) {
    for (ptrdiff_t k = 0; k < levels; k++)
        for (ptrdiff_t i = 0; i < inner; i += 2) {
            double real = 0, imaginary = 0;
            for (ptrdiff_t j = 0; j < levels; j++) {
                const double *m = matrix + 2 * (k * levels + j), *z = in + j * inner + i;
                real += m[0] * z[0] - m[1] * z[1];
                imaginary += m[0] * z[1] + m[1] * z[0];
            }
            out[k * inner + i] = real;
            out[k * inner + i + 1] = imaginary;
        }
}

void EXPORTED(rqa_site_matrix)(const double *in, double *out, ptrdiff_t size, ptrdiff_t levels, ptrdiff_t inner,
                               const double *matrix) {
    for (ptrdiff_t at = 0; at < size; at += levels * inner) {
        const double *x = in + at;
        double *y = out + at;
        if (inner < DOUBLES) matrix_entries(x, y, levels, inner, matrix);
        else if (levels == 2) matrix_rows(x, y, 2, inner, matrix, 0, 2);
        else if (levels == 3) matrix_rows(x, y, 3, inner, matrix, 0, 3);
        else if (levels == 4) matrix_rows(x, y, 4, inner, matrix, 0, 4);
        else {
            ptrdiff_t k = 0;
            for (; k + 4 <= levels; k += 4) matrix_rows(x, y, levels, inner, matrix, k, 4);
            for (; k < levels; k++) matrix_rows(x, y, levels, inner, matrix, k, 1);
        }
    }
}

void EXPORTED(rqa_site_sum)(const double *restrict in, double *restrict out, ptrdiff_t size, ptrdiff_t levels,
                            ptrdiff_t inner) {
    for (const double *end = in + size; in < end; in += levels * inner, out += inner) {
        if (inner == 1) {
            double sum = 0;
            for (ptrdiff_t k = 0; k < levels; k++) sum += in[k];
            *out = sum;
            continue;
        }
        for (ptrdiff_t i = 0; i < inner; i++) out[i] = in[i] + in[inner + i];
        for (ptrdiff_t k = 2; k < levels; k++)
            for (ptrdiff_t i = 0; i < inner; i++) out[i] += in[k * inner + i];
    }
}

void EXPORTED(rqa_site_repeat)(const double *restrict in, double *restrict out, ptrdiff_t size, ptrdiff_t levels,
                               ptrdiff_t inner) {
    for (const double *end = out + size; out < end; out += levels * inner, in += inner) {
        if (inner == 1) {
            for (ptrdiff_t k = 0; k < levels; k++) out[k] = *in;
            continue;
        }
        for (ptrdiff_t k = 0; k < levels; k++) memcpy(out + k * inner, in, inner * sizeof(double));
    }
}

/* Each site's rows are summed, and added together for the sites that follow. */
void EXPORTED(rqa_marginals)(const double *p, ptrdiff_t size, const ptrdiff_t *dims, int n, double *work, double *out,
                             ptrdiff_t width) {
    for (int site = 0; site < n; site++, p = work) {
        size /= dims[site];
        for (ptrdiff_t k = 0; k < dims[site]; k++) {
            const double *row = p + k * size;
            vdouble sums = {0};
            double sum = 0;
            ptrdiff_t i = 0;
            for (; i + DOUBLES <= size; i += DOUBLES) {
                vdouble x = AT(vdouble, row + i);
                sums += x;
                if (k) x += AT(vdouble, work + i);
                AT(vdouble, work + i) = x;
            }
            for (; i < size; i++) {
                sum += row[i];
                work[i] = k ? work[i] + row[i] : row[i];
            }
            for (int lane = 0; lane < DOUBLES; lane++) sum += sums[lane];
            out[site * width + k] = sum;
        }
    }
}

void EXPORTED(rqa_sum_over_sites)(const double *values, ptrdiff_t width, const ptrdiff_t *dims, int n, double *out) {
    ptrdiff_t size = 1;
    out[0] = 0;
    for (int site = n - 1; site >= 0; size *= dims[site--])
        for (ptrdiff_t k = dims[site] - 1; k >= 0; k--) {
            const double value = values[site * width + k];
            for (ptrdiff_t i = 0; i < size; i++) out[k * size + i] = out[i] + value;
        }
}

void EXPORTED(rqa_last_sites)(const double *in, double *out, ptrdiff_t size, ptrdiff_t width, const double *matrix) {
    enum { ROWS = 4, SPAN = 2 * DOUBLES };
    const ptrdiff_t padded = (width + 15) / 16 * 16, last = size - width;
    for (ptrdiff_t at = 0; at < size; at += ROWS * width) {
        ptrdiff_t rows[ROWS];
        UNROLL
        for (int r = 0; r < ROWS; r++) rows[r] = at + r * width < last ? at + r * width : last;
        /* Backwards, so that what spills into the next row is overwritten by that row's own. */
        for (ptrdiff_t column = (width - 1) / SPAN * SPAN; column >= 0; column -= SPAN) {
            vdouble sums[ROWS][2] = {{{0}}};
            for (ptrdiff_t j = 0; j < width; j++) {
                const double *m = matrix + j * padded + column;
                UNROLL
                for (int r = 0; r < ROWS; r++) {
                    sums[r][0] += in[rows[r] + j] * AT(vdouble, m);
                    sums[r][1] += in[rows[r] + j] * AT(vdouble, m + DOUBLES);
                }
            }
            UNROLL
            for (int r = 0; r < ROWS; r++) {
                AT(vdouble, out + rows[r] + column) = sums[r][0];
                AT(vdouble, out + rows[r] + column + DOUBLES) = sums[r][1];
            }
        }
    }
}
