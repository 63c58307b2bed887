/* A real 2 x 2 matrix on every index bit, and the derivative of such a product. */

typedef struct {
    double *data;
    ptrdiff_t count;
    int low, high;
    double upper, lower, scale;
    int turn;
} mixture;

static double mix_share(const void *arguments, int part, int parts) {
    const mixture *m = arguments;
    return EXPORTED(rqa_mix)(m->data, m->count, m->low, m->high, m->upper, m->lower, m->scale, m->turn, part, parts);
}

static void mix(rqa_loop *loop, mixture m) {
    while (together(loop, mix_share, &m) && !loop->status) m.turn++;
}

INLINE vdouble overlap_rows(const double *x, const double *y, int low, const int bits, double lower) {
    const ptrdiff_t stride = (ptrdiff_t)1 << low;
    vdouble totals[4] = {{0}};
    for (ptrdiff_t i = 0; i < stride; i += DOUBLES) {
        vdouble rows[8];
        UNROLL for (int k = 0; k < 1 << bits; k++) rows[k] = AT(vdouble, y + i + k * stride);
        UNROLL for (int k = 0; k < 1 << bits; k++) {
            vdouble sum = (k & 1 ? lower : 1) * rows[k ^ 1];
            UNROLL for (int step = 2; step < 1 << bits; step *= 2)
                sum += (k & step ? lower : 1) * rows[k ^ step];
            totals[k % 4] += AT(vdouble, x + i + k * stride) * sum;
        }
    }
    return totals[0] + totals[1] + (totals[2] + totals[3]);
}

/* Depth first, as in rqa_mix. */
static vdouble overlap_block(const double *x, const double *y, int low, int high, double lower) {
    if (high > VECTOR_BITS + 3) {
        const int bits = (high - VECTOR_BITS - 1) % 3 + 1, rest = high - bits;
        vdouble total = {0};
        for (ptrdiff_t k = 0; k < 1 << bits; k++)
            total += overlap_block(x + (k << rest), y + (k << rest), low, rest, lower);
        if (bits == 1) return total + overlap_rows(x, y, rest, 1, lower);
        return total + (bits == 2 ? overlap_rows(x, y, rest, 2, lower) : overlap_rows(x, y, rest, 3, lower));
    }
    const vlong lane = {EACH_LANE(SAME_LANE)};
    vdouble within[3] = {{0}}, total = overlap_rows(x, y, VECTOR_BITS, 3, lower);
    UNROLL for (int k = 0; k < 8; k++) {
        const vdouble u = AT(vdouble, x + k * DOUBLES), v = AT(vdouble, y + k * DOUBLES);
        if (low == 0) within[0] += u * SHUFFLE(v, v, ACROSS_1);
        if (DOUBLES > 2) within[1] += u * SHUFFLE(v, v, ACROSS_2);
        if (DOUBLES > 4) within[2] += u * SHUFFLE(v, v, ACROSS_4);
    }
    UNROLL for (int bit = 0; bit < VECTOR_BITS; bit++)
        total += within[bit] * choose((lane & (1 << bit)) != 0, splat(lower), splat(1));
    return total;
}

/* x . G y, where G sums [[0, 1], [lower, 0]] over index bits low..high-1, and low is 0 or 1. */
static double overlap(const double *x, const double *y, int low, int high, double lower) {
    if (high >= VECTOR_BITS + 3) return lane_sum(overlap_block(x, y, low, high, lower));
    double total = 0;
    for (int step = 1 << low; step < 1 << high; step *= 2)
        for (int k = 0; k < 1 << high; k++)
            if (!(k & step)) total += x[k] * y[k + step] + lower * x[k + step] * y[k];
    return total;
}
