/* What both kinds of state need: the splitting schemes, the hook and sums. */
#pragma once
#include "loop.h"
#include "simd.h"

/* The symmetric methods S10 and S6 of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142, 313
   (2002). The outer flow carries the time, and the inner one acts at an instant. */
typedef struct {
    int order, stages;
    const double *outer, *inner;
} scheme;

enum { STAGES = 10 };
#define A1 0.0502627644003922
#define A2 0.413514300428344
#define A3 0.0450798897943977
#define A4 -0.188054853819569
#define A5 0.54196067845078
#define B1 0.148816447901042
#define B2 -0.132385865767784
#define B3 0.067307604692185
#define B4 0.432666402578175
#define B5 (0.5 - (B1 + B2 + B3 + B4))
static const double OUTER[STAGES + 1] = {A1, A2, A3, A4, A5, 1 - 2 * (A1 + A2 + A3 + A4 + A5), A5, A4, A3, A2, A1};
static const double INNER[STAGES] = {B1, B2, B3, B4, B5, B5, B4, B3, B2, B1};
static const scheme S10 = {6, STAGES, OUTER, INNER};

#define C1 0.0792036964311957
#define C2 0.353172906049774
#define C3 -0.0420650803577195
#define D1 0.209515106613362
#define D2 -0.143851773179818
#define D3 (0.5 - (D1 + D2))
static const scheme S6 = {4, 6, (const double[]){C1, C2, C3, 1 - 2 * (C1 + C2 + C3), C3, C2, C1},
                          (const double[]){D1, D2, D3, D3, D2, D1}};

/* The same with the two flows exchanged, so that the inner one acts at both ends of a step. A coarse step of
   this kind lets no jump of a law hide from the check of the error. */
static const scheme S10_AT_ENDS = {6, STAGES + 1, (const double[]){0, B1, B2, B3, B4, B5, B5, B4, B3, B2, B1, 0},
                                   OUTER};
static const scheme S6_AT_ENDS = {4, 7, (const double[]){0, D1, D2, D3, D3, D2, D1, 0},
                                  (const double[]){C1, C2, C3, 1 - 2 * (C1 + C2 + C3), C3, C2, C1}};
/* The weights are read this fraction of a step inside its ends, so that there is no doubt of the side of a jump. */
#define INSIDE 1e-7

/* Gauss's rule on [0, 1], and Lobatto's, which has both ends and the middle, where the fine steps end. */
static const double NODES[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
static const double WEIGHTS[3] = {5. / 18, 8. / 18, 5. / 18};
static const double NODES_AT_ENDS[5] = {INSIDE, 0.1726731646460114, 0.5, 0.8273268353539886, 1 - INSIDE};
static const double WEIGHTS_AT_ENDS[5] = {1. / 20, 49. / 180, 16. / 45, 49. / 180, 1. / 20};

INLINE double weight_at(const rqa_loop *loop, const rqa_control *c, double t) {
    return value_at(c->weight, t / loop->duration);
}

#define EACH_CONTROL(flow) for (const rqa_control *c = (flow)->controls; c < (flow)->controls + (flow)->count; c++)

static void ask(rqa_loop *loop, int request, double t, const double *state) {
    if (!loop->status && loop->hook(loop->owner, request, t, state)) loop->status = RQA_RAISED;
}

/* Whether to go on. It lets Ctrl-C through some tens of times a second. */
INLINE int goes_on(rqa_loop *loop) {
    if ((loop->work += loop->size * loop->rows + 64) > 1 << 22) {
        loop->work = 0;
        ask(loop, RQA_POLL, 0, NULL);
    }
    return !loop->status;
}

static void add_multiple(double *restrict sum, double factor, const double *restrict x, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) sum[i] += factor * x[i];
}

/* Room for a real number for each basis state, in whole vectors. */
INLINE ptrdiff_t padded(const rqa_loop *loop) { return loop->size < 8 ? 8 : loop->size; }
