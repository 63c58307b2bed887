/* The entropy at one W, for the kernels that need it outside a vector loop. */
#ifndef RQA_TSALLIS_H
#define RQA_TSALLIS_H

#include <math.h>

/* Past this, e^x counts as infinite: a little early, so that its power of two always fits. */
#define RQA_LARGEST_POWER 709.0

/* Below this, Q ln W could be subnormal, and S equals -ln W to every digit. */
static inline int rqa_is_shannon(double exponent) { return fabs(exponent) < 1e-100; }

/* (W^Q - 1) / Q, which is -S. */
static inline double rqa_q_log(double exponent, double log_window) {
    if (rqa_is_shannon(exponent)) return log_window;
    const double power = exponent * log_window;
    return (power > RQA_LARGEST_POWER ? INFINITY : expm1(power)) / exponent;
}

#endif
