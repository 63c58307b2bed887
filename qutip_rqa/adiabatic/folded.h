/* Hopping + diagonal on the states near the levels that are wanted.

   Negative q can put 1e30 on the diagonal beside a gap of 1, and a general eigensolver then
   returns rounding noise. So the far states are folded in by perturbation theory. */
#pragma once
#include "algebra.h"

#define FAR 1e5 /* scales above the lowest level; folding such states in is exact to 1e-10 */
#define TRY(call)                                                                                                      \
    do {                                                                                                               \
        const int status_ = (call);                                                                                    \
        if (status_) return status_;                                                                                   \
    } while (0)

/* Each array has an entry for each double of a vector, or holds several vectors. */
typedef struct {
    rqa_sector *s;
    ptrdiff_t length, inside; /* the doubles of a vector, and the states that are near */
    double scale;
    double *excitations;           /* the diagonal, from 0, in units of the hopping's norm */
    double *near, *kept, *inverse; /* 1 or 0; the excitations if near; 1 / excitations if far */
    double *zeros, *weights;
    double *basis, *images, *spare;                                 /* `room` vectors each */
    double *vectors, *residuals, *chebyshev[3], *folding, *history; /* `count` each; the last, HISTORY times that */
} folded;

static folded lay_out(rqa_sector *s) {
    folded h = {.s = s, .length = s->size * s->width};
    double *next = s->work;
    double **singles[] = {&h.excitations, &h.near, &h.kept, &h.inverse, &h.zeros, &h.weights};
    double **blocks[] = {&h.vectors, &h.residuals, h.chebyshev, h.chebyshev + 1, h.chebyshev + 2, &h.folding};
    double **bases[] = {&h.basis, &h.images, &h.spare};
    EACH (k, 6) *singles[k] = next, next += h.length;
    EACH (k, 6) *blocks[k] = next, next += s->count * h.length;
    EACH (k, 3) *bases[k] = next, next += s->room * h.length;
    h.history = next;
    return h;
}

static void fold(folded *h, double scale) {
    const double far = FAR * scale, *restrict excitations = h->excitations;
    double *restrict near = h->near, *restrict kept = h->kept, *restrict inverse = h->inverse;
    ptrdiff_t inside = 0;
    EACH (i, h->length) inside += excitations[i] <= far;
    EACH (i, h->length) near[i] = excitations[i] <= far;
    EACH (i, h->length) kept[i] = excitations[i] <= far ? excitations[i] : 0;
    if (inside < h->length)
        EACH (i, h->length) inverse[i] = (1 - near[i]) / (excitations[i] + near[i]);
    h->scale = scale;
    h->inside = inside / h->s->width;
}

static int hop(const folded *h, const double *diagonal, const double *restrict in, double *restrict out,
               ptrdiff_t rows) {
    const rqa_sector *s = h->s;
    const ptrdiff_t length = h->length;
    if (s->flips) {
        const double across = s->flip * s->parity;
        s->flips(in, out, diagonal, s->flip, rows, length, 1, 0);
        if (across)
            EACH (k, rows)
                EACH (i, length) out[k * length + i] += across * in[(k + 1) * length - 1 - i];
        return SOLVED;
    }
    if (s->hook(s->owner, in, out, rows)) return HOOK_FAILED;
    EACH (k, rows)
        EACH (i, length) out[k * length + i] += diagonal[i] * in[k * length + i];
    return SOLVED;
}

static int apply(const folded *h, const double *in, double *out, ptrdiff_t rows) {
    const ptrdiff_t length = h->length;
    TRY(hop(h, h->kept, in, out, rows));
    for (ptrdiff_t left = h->inside < h->s->size ? rows : 0; left > 0;) {
        const ptrdiff_t some = left < h->s->count ? left : h->s->count;
        double *far = h->spare, *back = h->folding;
        EACH (k, some)
            EACH (i, length) far[k * length + i] = out[k * length + i] * h->inverse[i];
        TRY(hop(h, h->zeros, far, back, some));
        EACH (k, some)
            EACH (i, length) out[k * length + i] = (out[k * length + i] - back[k * length + i]) * h->near[i];
        out += some * length, left -= some;
    }
    return SOLVED;
}
