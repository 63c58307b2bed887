/* What both kinds of state need: the method, the functions of s, threads and sums. */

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
static const double OUTER[STAGES + 1] = {
    A1, A2, A3, A4, A5, 1 - 2 * (A1 + A2 + A3 + A4 + A5), A5, A4, A3, A2, A1};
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

/* Gauss's rule on [0, 1]. */
static const double NODES[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
static const double WEIGHTS[3] = {5. / 18, 8. / 18, 5. / 18};

/* How far through its piece the curve is at time t. */
INLINE double locate(const rqa_loop *loop, rqa_curve *curve, double t) {
    const double s = t / loop->duration, *edges = curve->edges;
    int k = curve->piece;
    while (k > 0 && s < edges[k]) k--;
    while (k + 1 < curve->pieces && s > edges[k + 1]) k++;
    curve->piece = k;
    const double part = (s - edges[k]) / (edges[k + 1] - edges[k]);
    return part < 0 ? 0 : part > 1 ? 1 : part;
}

static double value_at(const rqa_loop *loop, int which, double t) {
    rqa_curve *curve = loop->curves + which;
    const double x = 2 * locate(loop, curve, t) - 1;
    const double *series = curve->series + (ptrdiff_t)curve->piece * curve->terms;
    double last = 0, before = 0;
    for (int k = curve->terms - 1; k > 0; k--) {
        const double next = series[k] + 2 * x * last - before;
        before = last, last = next;
    }
    return series[0] + x * last - before;
}

/* `slope` is the derivative by the value at time t, which lies on a line between two edges. */
static void add_slope(const rqa_loop *loop, int which, double t, double slope) {
    rqa_curve *curve = loop->curves + which;
    const double part = locate(loop, curve, t);
    curve->slopes[curve->piece] += (1 - part) * slope;
    curve->slopes[curve->piece + 1] += part * slope;
}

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

typedef double job(const void *arguments, int part, int parts);

/* Returns the sum of what the shares return, and leaves each in `shares`. */
INLINE double together(rqa_loop *loop, job *work, const void *arguments) {
    if (loop->parts == 1) return loop->shares[0] = work(arguments, 0, 1);
    loop->job = work, loop->arguments = arguments;
    ask(loop, RQA_SHARE, 0, NULL);
    loop->arguments = NULL;
    double total = 0;
    for (int part = 0; part < loop->parts; part++) total += loop->shares[part];
    return total;
}

static void add_multiple(double *restrict sum, double factor, const double *restrict x,
                         ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) sum[i] += factor * x[i];
}

/* Room for a real number for each basis state, in whole vectors. */
INLINE ptrdiff_t padded(const rqa_loop *loop) { return loop->size < 8 ? 8 : loop->size; }
