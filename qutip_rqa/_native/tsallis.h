/* The entropy at one W, for the kernels that need it outside a vector loop. */
#ifndef RQA_TSALLIS_H
#define RQA_TSALLIS_H

#include <math.h>

/* Below this, Q ln W could be subnormal, and S equals -ln W to every digit. */
static inline int rqa_is_shannon(double exponent) { return fabs(exponent) < 1e-100; }

/* (W^Q - 1) / Q, which is -S. It is infinite where the vector form of exp is. */
static inline double rqa_q_log(double exponent, double log_window) {
    if (rqa_is_shannon(exponent)) return log_window;
    const double power = exponent * log_window;
    return (power > 709 ? INFINITY : expm1(power)) / exponent;
}

#endif
