/* Multiplying states by exp(-i time diagonal). */

#define PI_HIGH 0x1.921fb544p+1 /* 33 bits, so k * PI_HIGH is exact for |k| < 2^20 */
#define PI_LOW 0x1.0b4611a626331p-33
#define LARGEST_ANGLE 1e6

/* Taylor series after taking out whole half turns. */
INLINE void sine_cosine(vdouble angle, vdouble *sine, vdouble *cosine) {
    vdouble rounded = angle * (1 / (PI_HIGH + PI_LOW)) + ROUNDER, k = rounded - ROUNDER;
    vdouble r = angle - k * PI_HIGH - k * PI_LOW, r2 = -r * r, s = {0}, c = {0};
    double factorial = 51090942171709440000.0; /* 21! */
    UNROLL for (int order = 21; order > 0; order -= 2) {
        s = s * r2 + 1 / factorial;
        factorial /= order;
        c = c * r2 + 1 / factorial;
        factorial /= order > 1 ? order - 1 : 1;
    }
    vulong sign = (vulong)rounded << 63;
    *sine = (vdouble)((vulong)(s * r) ^ sign);
    *cosine = (vdouble)((vulong)c ^ sign);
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

static double turn_share(const void *arguments, int part, int parts) {
    const turning turn = *(const turning *)arguments;
    const ptrdiff_t size = turn.size, tile = size < TILE ? size : TILE;
    const ptrdiff_t stop = share(size, tile, part + 1, parts);
    for (ptrdiff_t i = share(size, tile, part, parts); i < stop; i += tile) {
        vdouble sines[TILE / DOUBLES], cosines[TILE / DOUBLES], squares = {0};
        for (int k = 0; k < tile / DOUBLES; k++) {
            vdouble angle = turn.time * AT(vdouble, turn.diagonal + i + k * DOUBLES);
            squares += angle * angle;
            sine_cosine(angle, sines + k, cosines + k);
        }
        if (tile < DOUBLES || lane_sum(squares) > LARGEST_ANGLE * LARGEST_ANGLE) {
            turn_entries(&turn, i, i + tile);
            continue;
        }
        for (ptrdiff_t row = 0; row < turn.rows; row++)
            for (int k = 0; k < tile / DOUBLES; k++) {
                double *z = turn.states + 2 * (row * size + i + k * DOUBLES);
                vdouble a = AT(vdouble, z), b = AT(vdouble, z + DOUBLES);
                vdouble re = SHUFFLE(a, b, EVEN_LANES), im = SHUFFLE(a, b, ODD_LANES);
                vdouble new_re = cosines[k] * re + sines[k] * im;
                vdouble new_im = cosines[k] * im - sines[k] * re;
                AT(vdouble, z) = SHUFFLE(new_re, new_im, LOW_PAIRS);
                AT(vdouble, z + DOUBLES) = SHUFFLE(new_re, new_im, HIGH_PAIRS);
            }
    }
    return 0;
}
