#include <stddef.h>

#include "paths.h"
#include "tsallis.h"

/* out = |amplitudes|^2, averaged over `rows` states of `size` entries. Returns its sum. */
DECLARE_PATHS(double, rqa_squares,
              (const double *amplitudes, double *out, ptrdiff_t size, ptrdiff_t rows, int part,
               int parts));

/* Apply [[1, upper], [lower, 1]] along index bits low..high-1, and multiply by `scale`. low is 0 or 1.
   Threads meet after each turn, from turn 0 on. Returns whether another follows, as none does for one thread. */
DECLARE_PATHS(int, rqa_mix,
              (double *data, ptrdiff_t size, int low, int high, double upper, double lower,
               double scale, int turn, int part, int parts));

typedef struct {
    int logarithmic; /* the input is ln W, not W */
    double norm;     /* W = max(input * norm, floor); unused for ln W */
    double floor;
    double exponent; /* Q */
    double strength; /* r */
    double weight;   /* B */
} rqa_entropy_terms;

/* out = B energies + r S(W). `energies` may be NULL, and `out` may be `window`.
   Returns the smallest input. */
DECLARE_PATHS(double, rqa_entropy,
              (const double *window, const double *energies, double *out, ptrdiff_t size,
               const rqa_entropy_terms *terms, int part, int parts));

#define rqa_squares(path, ...) ON_PATH(rqa_squares, path)(__VA_ARGS__)
#define rqa_mix(path, ...) ON_PATH(rqa_mix, path)(__VA_ARGS__)
#define rqa_entropy(path, ...) ON_PATH(rqa_entropy, path)(__VA_ARGS__)
