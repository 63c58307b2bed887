/* Functions of the progress s, as the Chebyshev tables of _curves/tables.py. */
#pragma once
#include <stddef.h>

/* `gradient` gathers the derivative by the value at each edge, or on each piece if the curve `is_stepped`.
   `wanted` may mark the pieces on which that must be right. `piece` is the last one used. */
typedef struct {
    const double *edges, *series;
    double *gradient;
    const char *wanted;
    int pieces, terms, is_stepped, piece;
} rqa_curve;

/* Finds the piece that holds s, and returns how far through it s lies. */
static inline double locate(rqa_curve *curve, double s) {
    const double *edges = curve->edges;
    int k = curve->piece;
    while (k > 0 && s < edges[k]) k--;
    while (k + 1 < curve->pieces && s > edges[k + 1]) k++;
    curve->piece = k;
    const double fraction = (s - edges[k]) / (edges[k + 1] - edges[k]);
    return fraction < 0 ? 0 : fraction > 1 ? 1 : fraction;
}

/* Clenshaw's recurrence. Outside [0, 1] the curve keeps its value at the end. */
static inline double value_at(rqa_curve *curve, double s) {
    if (curve->terms == 1 && curve->pieces == 1) return curve->series[0];
    const double x = 2 * locate(curve, s) - 1;
    const double *series = curve->series + (ptrdiff_t)curve->piece * curve->terms;
    double last = 0, before = 0;
    for (int k = curve->terms - 1; k > 0; k--) {
        const double next = series[k] + 2 * x * last - before;
        before = last, last = next;
    }
    return series[0] + x * last - before;
}

/* `derivative` is by the value at s, where the curve is straight. */
static inline void add_gradient(rqa_curve *curve, double s, double derivative) {
    const double fraction = locate(curve, s) * !curve->is_stepped;
    curve->gradient[curve->piece] += (1 - fraction) * derivative;
    curve->gradient[curve->piece + 1] += fraction * derivative;
}

/* Whether it is constant from one s to another, which may each lie a rounding error beyond a jump. */
static inline int is_level(rqa_curve *curve, double start, double stop) {
    locate(curve, (start + stop) / 2);
    int found = curve->edges[curve->piece] < start + 1e-13 && stop - 1e-13 < curve->edges[curve->piece + 1];
    for (int k = 1; k < curve->terms; k++) found &= curve->series[(ptrdiff_t)curve->piece * curve->terms + k] == 0;
    return found;
}
