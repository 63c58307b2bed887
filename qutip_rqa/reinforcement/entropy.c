/* The parts of entropy_law.h that Python calls. */
#include "entropy_law.h"

double EXPORTED(rqa_squares)(const double *amplitudes, double *out, ptrdiff_t size, ptrdiff_t rows) {
    return squares_chunk(&(squaring){amplitudes, out, size, rows}, 0, 1);
}

void EXPORTED(rqa_window)(double *p, int n, double lam) {
    const double decay = rqa_window_decay(lam);
    if (decay) mix_chunk(&(mixing){p, (ptrdiff_t)1 << n, 0, n, &decay, 0, 1, 1}, 0, 1);
}

double EXPORTED(rqa_entropy)(const double *window, const double *energies, double *out, ptrdiff_t size,
                             const rqa_entropy_terms *terms) {
    return entropy_chunk(&(entropy_job){window, energies, out, size, *terms}, 0, 1);
}

void EXPORTED(rqa_apply_law)(rqa_entropy_law *law, const double *parameters, double *p, double total, double weight,
                             const double *added) {
    apply_law(law, &(rqa_pool){1, (double[]){0}}, parameters, p, total, weight, added);
    law_exceeds(law, parameters, -1);
}
