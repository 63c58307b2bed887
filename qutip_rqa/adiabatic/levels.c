/* The lowest levels of one sector, each accurate on its own scale. */
#include "davidson.h"
#include "elementary.h"

#define DEGENERATE 1e-10

typedef struct {
    double excitation;
    ptrdiff_t index;
} state;

static int highest_first(const void *first, const void *second) {
    const state *a = first, *b = second;
    return a->excitation != b->excitation ? (a->excitation < b->excitation) - (a->excitation > b->excitation)
                                          : (a->index > b->index) - (a->index < b->index);
}

static int solve_densely(const folded *h, ptrdiff_t count, double *levels, state *states, double *matrix) {
    const ptrdiff_t n = h->inside, width = h->s->width, length = h->length;
    double *found = matrix + n * n * width;
    ptrdiff_t listed = 0;
    EACH (i, h->s->size)
        if (h->near[i * width]) states[listed++] = (state){h->kept[i * width], i * width};
    /* In this order the reduction keeps the small levels accurate. */
    qsort(states, n, sizeof(state), highest_first);
    memset(h->basis, 0, n * length * sizeof(double));
    EACH (k, n) h->basis[k * length + states[k].index] = 1;
    TRY(apply(h, h->basis, h->images, n));
    EACH (k, n)
        EACH (j, n)
            EACH (part, width) matrix[(k * n + j) * width + part] = h->images[k * length + states[j].index + part];
    TRY(diagonalise(h->s, "L", matrix, n, found));
    memcpy(levels, found, count * sizeof(double));
    memset(h->vectors, 0, count * length * sizeof(double));
    EACH (k, count)
        EACH (j, n)
            EACH (part, width) h->vectors[k * length + states[j].index + part] = matrix[(k * n + j) * width + part];
    return SOLVED;
}

/* Leaves the eigenvectors in h->vectors. */
static int near_levels(folded *h, double scale, ptrdiff_t count, double *levels) {
    fold(h, scale);
    if (h->s->size > h->s->largest_dense && h->inside > rqa_basis_limit(count)) return davidson(h, count, levels);
    state *states = malloc(h->inside * sizeof(state));
    double *matrix = malloc((h->inside * h->s->width + 1) * h->inside * sizeof(double));
    const int status = states && matrix ? solve_densely(h, count, levels, states, matrix) : OUT_OF_MEMORY;
    free(states);
    free(matrix);
    return status;
}

static void remember(const folded *h, ptrdiff_t count) {
    const ptrdiff_t most = (HISTORY - 1) * count, older = h->s->remembered < most ? h->s->remembered : most;
    memmove(h->history + count * h->length, h->history, older * h->length * sizeof(double));
    memcpy(h->history, h->vectors, count * h->length * sizeof(double));
    h->s->remembered = count + older;
}

/* Among degenerate states, take the last ground state's projection, which is in `ground`, if
   anything is left of it. */
static void settle_on(const folded *h, const double *fallback) {
    if (normalise(h->s->ground, h->length) > 1e-6) return;
    memcpy(h->s->ground, fallback, h->length * sizeof(double));
    normalise(h->s->ground, h->length);
}

/* The size of the entry that holds double i, within a factor of sqrt 2. */
INLINE double size_at(const double *x, ptrdiff_t i, ptrdiff_t width) {
    return width == 1 ? fabs(x[i]) : fabs(x[i & ~1]) + fabs(x[i | 1]);
}

/* Solve the eigenvalue equation for the small amplitudes of x, given the large ones. */
static int refine_tails(const folded *h, double level, double *x) {
    const ptrdiff_t length = h->length, width = h->s->width;
    const double contracting = h->s->stoquastic ? 0 : 2;
    double *restrict factor = h->weights, *restrict large = h->chebyshev[0], *restrict next = h->chebyshev[1];
    double largest = 0;
    ptrdiff_t unsettled = 0;
    EACH (i, length) largest = size_at(x, i, width) > largest ? size_at(x, i, width) : largest;
    EACH (i, length) {
        const double excitation = h->excitations[i] - level;
        const int is_small = (size_at(x, i, width) < 1e-3 * largest) & (excitation > contracting);
        factor[i] = -1 / (is_small ? excitation : INFINITY), large[i] = is_small ? 0 : x[i];
        unsettled += is_small;
    }
    for (int step = 1; unsettled && step <= 200; step++) {
        TRY(hop(h, h->zeros, x, next, 1));
        EACH (i, length) next[i] = large[i] + factor[i] * next[i];
        if (step % 4 == 0) {
            unsettled = 0;
            EACH (i, length) unsettled += fabs(next[i] - x[i]) > 1e-9 * size_at(next, i, width);
        }
        memcpy(x, next, length * sizeof(double));
    }
    return SOLVED;
}

static void write_logs(const folded *h, const double *x, double *log_p) {
    const ptrdiff_t size = h->s->size, whole = size / DOUBLES * DOUBLES;
    const double log_norm = log(norm(x, h->length));
    double *sizes = h->weights;
    if (h->s->width == 1)
        EACH (i, size) sizes[i] = fabs(x[i]);
    else
        EACH (i, size) sizes[i] = hypot(x[2 * i], x[2 * i + 1]);
    for (ptrdiff_t i = 0; i < whole; i += DOUBLES)
        AT(vdouble, log_p + i) = 2 * (logarithm(AT(vdouble, sizes + i)) - log_norm);
    EACH (i, size)
        if (i >= whole || sizes[i] < 1e-300) log_p[i] = 2 * (log(sizes[i]) - log_norm);
}

static void list_lowest(const double *values, ptrdiff_t size, double *lowest, ptrdiff_t count) {
    EACH (k, count) lowest[k] = INFINITY;
    EACH (i, size)
        if (values[i] < lowest[count - 1]) {
            ptrdiff_t k = count - 1;
            for (; k && values[i] < lowest[k - 1]; k--) lowest[k] = lowest[k - 1];
            lowest[k] = values[i];
        }
}

static ptrdiff_t count_below(const double *sorted, ptrdiff_t count, double limit) {
    ptrdiff_t below = 0;
    while (below < count && sorted[below] < limit) below++;
    return below;
}

/* `bare` is the lowest of the excitations. `levels` gets those that the hopping moves. */
static int solve_coupled(folded *h, const double *bare, ptrdiff_t count, double *levels) {
    rqa_sector *s = h->s;
    double scale;
    /* Levels far below one scale are found again on their own. */
    for (int is_widest = 1;; is_widest = 0) {
        scale = 1 + bare[count - 1];
        TRY(near_levels(h, scale, count, levels));
        if (is_widest) remember(h, count);
        const ptrdiff_t below = count_below(bare, count, scale / 100 - 1);
        if (below < 2) break;
        count = below;
    }
    const ptrdiff_t tied = count_below(levels, count, levels[0] + DEGENERATE * scale);
    if (tied > 1) {
        overlaps(s, s->size, h->vectors, tied, s->ground, 1, h->spare, tied);
        combine(s, s->size, h->vectors, tied, h->spare, tied, s->ground, 1, 0);
    } else {
        memset(s->ground, 0, h->length * sizeof(double));
    }
    settle_on(h, h->vectors);
    return SOLVED;
}

int EXPORTED(rqa_levels)(rqa_sector *s, const double *diagonal, double bound, double resolution, int tails,
                         double *levels, double *log_p) {
    folded h = lay_out(s);
    const ptrdiff_t width = s->width;
    list_lowest(diagonal, s->size, levels, s->count);
    const double least = levels[0];
    double *const x = h.residuals, *const bare = log_p; /* both are free until the end */
    if (bound == 0) {
        EACH (i, h.length) {
            const int is_lowest = diagonal[i / width] - least <= resolution;
            s->ground[i] *= is_lowest, x[i] = is_lowest && i % width == 0;
        }
        settle_on(&h, x);
        write_logs(&h, s->ground, log_p);
        return SOLVED;
    }
    if (width == 1)
        EACH (i, h.length) h.excitations[i] = (diagonal[i] - least) / bound;
    else
        EACH (i, h.length) h.excitations[i] = (diagonal[i / 2] - least) / bound;
    EACH (k, s->count) bare[k] = (levels[k] - least) / bound;
    const ptrdiff_t coupled = count_below(bare, s->count, RQA_UNCOUPLED);
    TRY(solve_coupled(&h, bare, coupled, levels));
    memcpy(x, s->ground, h.length * sizeof(double));
    if (tails) TRY(refine_tails(&h, levels[0], x));
    EACH (k, coupled) levels[k] = least + bound * levels[k];
    write_logs(&h, x, log_p);
    return SOLVED;
}
