/* The entropy law on all 2^N configurations: what it observes, what it applies, and its derivative. */
#pragma once
#include "butterflies.h"
#include "entropy.h"
#include "tsallis.h"

/* It observes p = |amplitudes|^2, averaged over `rows` kets. */
typedef struct {
    const double *amplitudes;
    double *out;
    ptrdiff_t size, rows;
} squaring;

static double squares_chunk(const void *arguments, int chunk, int chunks) {
    const squaring job = *(const squaring *)arguments;
    const double *amplitudes = job.amplitudes;
    double *out = job.out;
    const ptrdiff_t size = job.size, rows = job.rows;
    ptrdiff_t i = chunk_start(size, DOUBLES, chunk, chunks), stop = chunk_start(size, DOUBLES, chunk + 1, chunks);
    double weight = 1.0 / rows, total = 0;
    vdouble totals = {0};
    for (; i + DOUBLES <= stop; i += DOUBLES) {
        vdouble a = {0}, b = {0};
        for (ptrdiff_t row = 0; row < rows; row++) {
            const double *z = amplitudes + 2 * (row * size + i);
            a += AT(vdouble, z) * AT(vdouble, z);
            b += AT(vdouble, z + DOUBLES) * AT(vdouble, z + DOUBLES);
        }
        vdouble p = (SHUFFLE(a, b, EVEN_LANES) + SHUFFLE(a, b, ODD_LANES)) * weight;
        AT(vdouble, out + i) = p;
        totals += p;
    }
    for (; i < stop; i++) {
        out[i] = 0;
        for (ptrdiff_t row = 0; row < rows; row++) {
            const double *z = amplitudes + 2 * (row * size + i);
            out[i] += (z[0] * z[0] + z[1] * z[1]) * weight;
        }
        total += out[i];
    }
    return total + lane_sum(totals);
}

typedef double by_spin[64][2]; /* for each index bit, up and down */

/* Overwrites the values. */
static void marginals(double *values, int n, by_spin sums) {
    for (int bit = n - 1; bit >= 0; bit--) {
        const ptrdiff_t half = (ptrdiff_t)1 << bit;
        vdouble ups = {0}, downs = {0};
        ptrdiff_t i = 0;
        for (; i + DOUBLES <= half; i += DOUBLES) {
            const vdouble up = AT(vdouble, values + i), down = AT(vdouble, values + half + i);
            ups += up, downs += down;
            AT(vdouble, values + i) = up + down;
        }
        sums[bit][0] = lane_sum(ups), sums[bit][1] = lane_sum(downs);
        for (; i < half; i++) {
            sums[bit][0] += values[i], sums[bit][1] += values[half + i];
            values[i] += values[half + i];
        }
    }
}

static void sum_over_spins(double *out, int n, by_spin terms) {
    out[0] = 0;
    for (int bit = 0; bit < n; bit++) {
        const ptrdiff_t half = (ptrdiff_t)1 << bit;
        const double up = terms[bit][0], down = terms[bit][1];
        for (ptrdiff_t i = 0; i < half; i++) out[half + i] = out[i] + down, out[i] += up;
    }
}

/* What the derivative needs of the window's computation. */
typedef struct {
    double total, decay;
    by_spin sums, factors;
} window;

/* Turns p into W times its total, or in the product form into ln W. */
static void apply_window(rqa_entropy_law *law, rqa_pool *pool, double *p, window *w) {
    if (!law->is_product) {
        if (w->decay) mix(pool, (mixing){p, (ptrdiff_t)1 << law->n, 0, law->n, &w->decay, 0, 1, 1});
        return;
    }
    by_spin logs;
    marginals(p, law->n, w->sums);
    for (int bit = 0; bit < law->n; bit++)
        for (int down = 0; down < 2; down++) {
            const double factor = w->factors[bit][down] = rqa_site_factor(w->sums[bit][down] / w->total, w->decay);
            law->floor_reached |= factor < law->floor;
            logs[bit][down] = log(fmax(factor, law->floor));
        }
    sum_over_spins(p, law->n, logs);
}

/* `count` is a multiple of `abreast` vectors. Short loops over a tile keep each dependency chain
   short enough to overlap with the next. */
INLINE void entropy_tile(const double *window, const double *energies, double *out, int count,
                         const rqa_entropy_terms terms, vdouble *smallest, const int abreast) {
    vdouble logs[TILE / DOUBLES], w[ABREAST];
    for (int i = 0; i < count; i += abreast * DOUBLES) {
        EACH_OF (abreast) w[k] = AT(vdouble, window + i + k * DOUBLES);
        EACH_OF (abreast) *smallest = smaller(w[k], *smallest);
        if (!terms.logarithmic) {
            EACH_OF (abreast) w[k] = larger(splat(terms.floor), w[k] * terms.norm);
            logarithms(w, abreast);
        }
        EACH_OF (abreast) logs[i / DOUBLES + k] = w[k];
    }
    const int shannon = rqa_is_shannon(terms.exponent);
    const double factor = shannon ? -terms.strength : -terms.strength / terms.exponent;
    for (int i = 0; i < count; i += abreast * DOUBLES) {
        EACH_OF (abreast) w[k] = logs[i / DOUBLES + k];
        if (!shannon) {
            EACH_OF (abreast) w[k] *= terms.exponent;
            exps_minus_one(w, abreast);
        }
        EACH_OF (abreast) w[k] *= factor;
        if (energies)
            EACH_OF (abreast) w[k] += terms.weight * AT(vdouble, energies + i + k * DOUBLES);
        EACH_OF (abreast) AT(vdouble, out + i + k * DOUBLES) = w[k];
    }
}

typedef struct {
    const double *window, *energies;
    double *out;
    ptrdiff_t size;
    rqa_entropy_terms terms;
} entropy_job;

static double entropy_chunk(const void *arguments, int chunk, int chunks) {
    const entropy_job job = *(const entropy_job *)arguments;
    const double *window = job.window, *energies = job.energies;
    double *out = job.out;
    const ptrdiff_t size = job.size;
    ptrdiff_t i = chunk_start(size, DOUBLES, chunk, chunks), stop = chunk_start(size, DOUBLES, chunk + 1, chunks);
    vdouble smallest = splat(INFINITY);
    for (int count; stop - i >= ABREAST * DOUBLES; i += count) {
        count = stop - i < TILE ? (int)(stop - i) / (ABREAST * DOUBLES) * ABREAST * DOUBLES : TILE;
        entropy_tile(window + i, energies ? energies + i : NULL, out + i, count, job.terms, &smallest, ABREAST);
    }
    for (; i < stop; i += DOUBLES) {
        double padded[DOUBLES], padded_energies[DOUBLES];
        for (int lane = 0; lane < DOUBLES; lane++) {
            ptrdiff_t at = i + lane < stop ? i + lane : i;
            padded[lane] = window[at];
            padded_energies[lane] = energies ? energies[at] : 0;
        }
        entropy_tile(padded, padded_energies, padded, DOUBLES, job.terms, &smallest, 1);
        for (int lane = 0; lane < DOUBLES && i + lane < stop; lane++) out[i + lane] = padded[lane];
    }
    if (DOUBLES > 4) smallest = smaller(SHUFFLE(smallest, smallest, ACROSS_4), smallest);
    if (DOUBLES > 2) smallest = smaller(SHUFFLE(smallest, smallest, ACROSS_2), smallest);
    return smaller(SHUFFLE(smallest, smallest, ACROSS_1), smallest)[0];
}

INLINE int law_vanishes(const double *parameters) { return parameters[RQA_R] == 0 || parameters[RQA_LAM] <= 0; }

/* It applies r S. This turns p, whose sum is `total`, into weight * energies + r S. */
static void apply_law(rqa_entropy_law *law, rqa_pool *pool, const double *parameters, double *p, double total,
                      double weight, const double *energies) {
    window w;
    w.total = total, w.decay = rqa_window_decay(parameters[RQA_LAM]);
    apply_window(law, pool, p, &w);
    const rqa_entropy_terms terms = {law->is_product,   1 / total, law->floor, parameters[RQA_Q] / law->n,
                                     parameters[RQA_R], weight};
    in_parallel(pool, entropy_chunk, &(entropy_job){p, energies, p, (ptrdiff_t)1 << law->n, terms});
    double least = pool->results[0];
    for (int chunk = 1; chunk < pool->chunks; chunk++) least = fmin(least, pool->results[chunk]);
    law->floor_reached |= !law->is_product && least < law->floor * total;
    law->least = law->is_product ? least : least * terms.norm;
}

/* Whether the latest max |r S| is above the limit. It is computed only when it may be. */
static int law_exceeds(rqa_entropy_law *law, const double *parameters, double limit) {
    const double r = fabs(parameters[RQA_R]), least = law->least;
    if (r <= law->safe_r && least >= law->safe_least) return 0;
    law->largest =
        r * fabs(rqa_q_log(parameters[RQA_Q] / law->n, law->is_product ? least : log(fmax(least, law->floor))));
    law->safe_r = law->largest <= limit ? fmin(limit / law->largest, 2) * r : 0;
    law->safe_least = least;
    return !(law->largest <= limit);
}

/* Writes weight * energies + r S, and turns the cotangent of that into the cotangent of `windows`. */
INLINE void differentiate_entropy(const double *windows, const double *energies, double *out, ptrdiff_t size,
                                  const rqa_entropy_terms terms, const int is_product, double *cotangent,
                                  double *gradient) {
    const double Q = terms.exponent, shannon = rqa_is_shannon(Q), inverse = shannon ? 0 : 1 / Q;
    const ptrdiff_t tile = size < TILE ? size : TILE;
    vdouble by_r = {0}, by_exponent = {0};
    for (ptrdiff_t start = 0; start < size; start += tile) {
        vdouble logs[TILE / DOUBLES], powers[TILE / DOUBLES];
        for (int k = 0; k < tile / DOUBLES; k++) {
            const vdouble w = AT(vdouble, windows + start + k * DOUBLES);
            logs[k] = is_product ? w : logarithm(larger(w * terms.norm, splat(terms.floor)));
        }
        for (int k = 0; k < tile / DOUBLES; k++) powers[k] = exp_minus_one(Q * logs[k]);
        for (int k = 0; k < tile / DOUBLES; k++) {
            const ptrdiff_t i = start + k * DOUBLES;
            const vdouble L = logs[k], power = powers[k] + 1, g = AT(vdouble, cotangent + i);
            const vdouble S = -inverse * powers[k] - shannon * L;
            AT(vdouble, out + i) = terms.weight * AT(vdouble, energies + i) + terms.strength * S;
            by_r += g * S;
            /* The closed form of dS/dQ cancels near Q = 0. */
            if (fabs(Q) > 1e-5) by_exponent -= g * inverse * (power * L + S);
            else by_exponent -= g * L * L * (0.5 + Q * L * (1. / 3 + Q * L / 8));
            const vdouble by_log = -terms.strength * g * power, w = AT(vdouble, windows + i);
            if (is_product) AT(vdouble, cotangent + i) = by_log;
            else AT(vdouble, cotangent + i) = choose(w * terms.norm > terms.floor, by_log / w, splat(0));
        }
    }
    gradient[RQA_R] = lane_sum(by_r), gradient[RQA_Q] = terms.strength * lane_sum(by_exponent);
}

/* Turns the cotangent of the window into that of p, and returns the derivative by its decay. */
static double differentiate_window(const rqa_entropy_law *law, rqa_pool *pool, const double *windows, const window *w,
                                   double *cotangent) {
    const int n = law->n;
    const ptrdiff_t size = (ptrdiff_t)1 << n;
    const double c = w->decay;
    if (!law->is_product) {
        if (!c) return 0;
        /* On each spin, the derivative of [[1, c], [c, 1]] is itself times (flip - c) / (1 - c^2). */
        const double by_decay = overlap(cotangent, windows, 0, n, 1) - n * c * dot(cotangent, windows, size);
        mix(pool, (mixing){cotangent, size, 0, n, &c, 0, 1, 1});
        return by_decay / ((1 - c) * (1 + c));
    }
    by_spin by_factor;
    double by_decay = 0;
    marginals(cotangent, n, by_factor);
    for (int bit = 0; bit < n; bit++)
        for (int down = 0; down < 2; down++) {
            const double factor = w->factors[bit][down];
            const double own = factor > law->floor ? by_factor[bit][down] / factor : 0;
            by_decay += own * w->sums[bit][!down] / w->total;
            by_factor[bit][down] = own * (1 - c) / w->total;
        }
    sum_over_spins(cotangent, n, by_factor);
    return by_decay;
}

/* The vector-Jacobian product of apply_law, whose result goes to `out`. The cotangent of that result
   becomes the cotangent of p, and `gradient` gets the derivative by each parameter. The norm of p counts
   as fixed, since no flow changes it. Every array has room for at least 8 doubles.
   Returns the cotangent's product with r S. */
static inline double differentiate_law(rqa_entropy_law *law, rqa_pool *pool, const double *parameters, double *p,
                                       double total, double weight, const double *energies, double *out,
                                       double *cotangent, double *gradient) {
    ptrdiff_t size = (ptrdiff_t)1 << law->n;
    window w;
    /* The derivative by the decay is 0/0 at 1, and this is as near as rounding allows. */
    w.total = total, w.decay = rqa_window_decay(fmax(parameters[RQA_LAM], 2e-9));
    apply_window(law, pool, p, &w);
    for (; size < 8; size++) cotangent[size] = 0, p[size] = !law->is_product;
    const rqa_entropy_terms terms = {0, 1 / total, law->floor, parameters[RQA_Q] / law->n, parameters[RQA_R], weight};
    if (law->is_product) differentiate_entropy(p, energies, out, size, terms, 1, cotangent, gradient);
    else differentiate_entropy(p, energies, out, size, terms, 0, cotangent, gradient);
    gradient[RQA_Q] /= law->n;
    gradient[RQA_LAM] = -4 * w.decay * differentiate_window(law, pool, p, &w, cotangent);
    return parameters[RQA_R] * gradient[RQA_R];
}
