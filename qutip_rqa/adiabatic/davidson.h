/* The lowest levels without a matrix, started from those of earlier points.

   ARPACK and LOBPCG both need a spectrum of moderate width, and neither reuses several earlier
   solutions. Here the diagonal may span five orders of magnitude more than the levels. */
#pragma once
#include "folded.h"

/* Residuals, as fractions of the scale. A level's error is of second order in its residual, but the
   ground state's is of first order, and it is fed back. */
#define GROUND_RESIDUAL 1e-10
#define LEVEL_RESIDUAL 1e-8
#define MISSING_ODDS 1e-5 /* that one test overlooks a level */
#define DEGREE 7
#define CHEBYSHEV_WIDTH 0.96

typedef struct {
    folded *h;
    ptrdiff_t used, limit, previous_rows, previous_count;
    /* Small matrices, of limit^2 entries. The last holds the Ritz vectors of the iteration before. */
    double *projected, *rotation, *scratch, *previous;
    double *levels, *targets;
} subspace;

/* Take in the vectors that have been put after the basis. */
static int extend(subspace *b, ptrdiff_t added) {
    const folded *h = b->h;
    const ptrdiff_t start = b->used, at = start * h->length;
    const ptrdiff_t fresh = orthonormalise(h->s, h->s->size, h->basis, start, added, b->scratch);
    if (!fresh) return SOLVED;
    b->used += fresh;
    TRY(apply(h, h->basis + at, h->images + at, fresh));
    overlaps(h->s, h->s->size, h->basis, b->used, h->images + at, fresh, b->projected + start * b->limit * h->s->width,
             b->limit);
    return SOLVED;
}

/* Shrink the basis to the combinations in the first columns of `rotation`. */
static void shrink(subspace *b, ptrdiff_t kept) {
    const folded *h = b->h;
    double *sets[] = {h->basis, h->images};
    EACH (k, 2) {
        combine(h->s, h->s->size, sets[k], b->used, b->rotation, b->used, h->spare, kept, 0);
        memcpy(sets[k], h->spare, kept * h->length * sizeof(double));
    }
    overlaps(h->s, h->s->size, h->basis, kept, h->images, kept, b->projected, b->limit);
    b->used = kept, b->previous_count = 0;
}

/* Keeping the previous Ritz vectors too gives the convergence of conjugate gradients. */
static void restart(subspace *b, ptrdiff_t block) {
    const ptrdiff_t width = b->h->s->width, column = b->used * width, before = b->previous_rows * width;
    const ptrdiff_t kept = 2 * block + 2;
    EACH (k, b->previous_count)
        EACH (i, column) b->rotation[(kept + k) * column + i] = i < before ? b->previous[k * before + i] : 0;
    shrink(b, kept + orthonormalise(b->h->s, b->used, b->rotation, kept, b->previous_count, b->scratch));
    memset(b->rotation, 0, block * b->used * width * sizeof(double));
    EACH (k, block) b->rotation[k * (b->used + 1) * width] = 1;
}

/* Puts roughly (H - level)^-1 times each residual after the basis. */
static int precondition(const subspace *b, ptrdiff_t rows) {
    const folded *h = b->h;
    const ptrdiff_t length = h->length;
    const double *restrict near = h->near, *restrict kept = h->kept, *restrict residuals = h->residuals;
    double *const out = h->basis + b->used * length, *restrict weights = h->weights;
    if (b->targets[rows - 1] - b->levels[0] > 1) { /* the diagonal dominates */
        EACH (k, rows)
            EACH (i, length) {
                const double distance = fabs(kept[i] - b->targets[k]);
                out[k * length + i] = residuals[k * length + i] * near[i] / (distance > 0.25 ? distance : 0.25);
            }
        return SOLVED;
    }
    /* Chebyshev iteration, for a shift just below the ground state. It diverges unless twice the
       divisor exceeds H - shift, which only the symmetric spectrum of plain flips ensures. */
    const double shift = fmin(b->levels[0], 0) - 0.02;
    const double margin = h->s->flips && !h->s->parity ? 0 : fmax(1 + shift, 0) / 2;
    double *older = h->chebyshev[0], *current = h->chebyshev[1], *restrict image = h->chebyshev[2], weight = 2;
    EACH (i, length) weights[i] = near[i] / (kept[i] + margin - shift);
    EACH (k, rows)
        EACH (i, length) current[k * length + i] = residuals[k * length + i] * weights[i];
    memset(older, 0, rows * length * sizeof(double));
    EACH (step, DEGREE - 1) {
        weight = 1 / (1 - CHEBYSHEV_WIDTH * CHEBYSHEV_WIDTH * weight / 4);
        TRY(apply(h, current, image, rows));
        double *restrict next = older;
        EACH (k, rows)
            EACH (i, length) {
                const ptrdiff_t at = k * length + i;
                next[at] +=
                    weight * (((kept[i] + margin) * current[at] - image[at] + residuals[at]) * weights[i] - next[at]);
            }
        older = current, current = next;
    }
    memcpy(out, current, rows * length * sizeof(double));
    return SOLVED;
}

/* Leaves the eigenvectors in h->vectors. */
static int converge(subspace *b, ptrdiff_t block) {
    const folded *h = b->h;
    rqa_sector *s = h->s;
    const ptrdiff_t length = h->length, width = s->width;
    s->scale = h->scale;
    for (int iteration = 0; iteration < s->most_iterations && b->used >= block; iteration++) {
        const ptrdiff_t column = b->used * width;
        EACH (k, b->used)
            memcpy(b->rotation + k * column, b->projected + k * b->limit * width, (k + 1) * width * sizeof(double));
        TRY(diagonalise(s, "U", b->rotation, b->used, b->levels));
        combine(s, s->size, h->basis, b->used, b->rotation, b->used, h->vectors, block, 0);
        combine(s, s->size, h->images, b->used, b->rotation, b->used, h->residuals, block, 0);
        ptrdiff_t going = 0;
        EACH (k, block) {
            double *residual = h->residuals + going * length;
            const double level = b->levels[k], *image = h->residuals + k * length, *vector = h->vectors + k * length;
            EACH (i, length) residual[i] = image[i] - level * vector[i];
            const double tolerance = h->scale * (k ? LEVEL_RESIDUAL : GROUND_RESIDUAL);
            const double size = norm(residual, length);
            if (!(size <= tolerance)) s->residual = size, b->targets[going++] = level;
        }
        if (!going) return SOLVED;
        if (b->used + block > b->limit) restart(b, block);
        b->previous_rows = b->used, b->previous_count = block;
        memcpy(b->previous, b->rotation, block * b->used * width * sizeof(double));
        const ptrdiff_t before = b->used;
        TRY(precondition(b, going));
        TRY(extend(b, going));
        if (b->used > before) continue;
        memcpy(h->basis + before * length, h->residuals, going * length * sizeof(double));
        TRY(extend(b, going));
        if (b->used == before) break;
    }
    return NOT_CONVERGED;
}

static void fill_at_random(const folded *h, double *out) {
    uint64_t state = h->s->random;
    EACH (i, h->length) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        out[i] = (int32_t)(state >> 32) * h->near[i];
    }
    h->s->random = state;
}

/* A warm start alone would miss a level that comes down from another symmetry sector or a distant
   valley. So lift the levels that were found, and test that H - (the highest of them) is then
   positive: conjugate gradients cannot shrink a random vector's part along a negative direction
   without meeting negative curvature. If they meet it, *missed is that direction. */
static int look_below(const subspace *b, ptrdiff_t count, const double **missed) {
    const folded *h = b->h;
    rqa_sector *s = h->s;
    const ptrdiff_t length = h->length;
    const double tolerance = h->scale * LEVEL_RESIDUAL, shift = b->levels[count - 1] - tolerance;
    double *restrict weights = h->weights, *restrict residual = h->residuals;
    double *restrict direction = h->chebyshev[0], *restrict image = h->chebyshev[1], *restrict step = h->chebyshev[2];
    const double *restrict kept = h->kept;
    fill_at_random(h, residual);
    EACH (i, length) weights[i] = 1 / (fabs(kept[i] - shift) + 0.1 + tolerance);
    EACH (i, length) residual[i] /= sqrt(weights[i]), direction[i] = weights[i] * residual[i];
    double square = dot(residual, direction, length);
    const double goal = square * MISSING_ODDS * MISSING_ODDS / h->inside;
    *missed = NULL;
    for (int iteration = 0; square > goal; iteration++) {
        if (iteration == 10 * s->most_iterations) return NOT_CONVERGED;
        TRY(apply(h, direction, image, 1));
        overlaps(s, s->size, h->vectors, count, direction, 1, b->scratch, count);
        EACH (k, count * s->width) b->scratch[k] *= 2 * (b->levels[k / s->width] - shift) - 0.5 - 6 * tolerance;
        combine(s, s->size, h->vectors, count, b->scratch, count, image, 1, 1);
        EACH (i, length) image[i] -= shift * direction[i];
        const double curvature = dot(direction, image, length), before = square;
        if (!(curvature > 0)) return *missed = direction, SOLVED;
        EACH (i, length) residual[i] -= before / curvature * image[i], step[i] = weights[i] * residual[i];
        square = dot(residual, step, length);
        EACH (i, length) direction[i] = step[i] + square / before * direction[i];
    }
    return SOLVED;
}

static int iterate(subspace *b, ptrdiff_t count) {
    const folded *h = b->h;
    const ptrdiff_t length = h->length,
                    guesses = h->s->remembered < HISTORY * count ? h->s->remembered : HISTORY * count;
    EACH (k, guesses)
        EACH (i, length) h->basis[k * length + i] = h->history[k * length + i] * h->near[i];
    TRY(extend(b, guesses));
    EACH (k, count)
        if (b->used < count) {
            double *row = h->basis + b->used * length;
            fill_at_random(h, row);
            EACH (i, length) row[i] *= pow(h->scale / (h->kept[i] + h->scale), 2);
            TRY(extend(b, 1));
        }
    EACH (attempt, h->s->most_iterations) {
        const double *missed;
        TRY(converge(b, count));
        TRY(look_below(b, count, &missed));
        if (!missed) return SOLVED;
        shrink(b, count);
        memcpy(h->basis + count * length, missed, length * sizeof(double));
        TRY(extend(b, 1));
    }
    return NOT_CONVERGED;
}

static int davidson(folded *h, ptrdiff_t count, double *levels) {
    const ptrdiff_t limit = rqa_basis_limit(count), matrix = limit * limit * h->s->width;
    double *small = calloc(4 * matrix + 2 * limit, sizeof(double));
    if (!small) return OUT_OF_MEMORY;
    subspace b = {h,
                  0,
                  limit,
                  0,
                  0,
                  small,
                  small + matrix,
                  small + 2 * matrix,
                  small + 3 * matrix,
                  small + 4 * matrix,
                  small + 4 * matrix + limit};
    const int status = iterate(&b, count);
    memcpy(levels, b.levels, count * sizeof(double));
    free(small);
    return status;
}
