/* The entropy at a single W, which the real-time and Monte Carlo kernels share.
   C. Tsallis, J. Stat. Phys. 52, 479 (1988). */
#pragma once
#include "elementary.h"

/* The window's weight exp(-4 lam) for each spin that differs. */
static inline double rqa_window_decay(double lam) { return lam < 180 ? exp(-4 * lam) : 0; }

/* One spin's factor of W in the product form, from the probability of its own value. */
static inline double rqa_site_factor(double marginal, double decay) { return (1 - decay) * marginal + decay; }

/* Below this, Q ln W could be subnormal, and S equals -ln W to every digit. */
static inline int rqa_is_shannon(double exponent) { return fabs(exponent) < 1e-100; }

/* (W^Q - 1) / Q, which is -S. */
static inline double rqa_q_log(double exponent, double log_window) {
    if (rqa_is_shannon(exponent)) return log_window;
    const double power = exponent * log_window;
    return (power > RQA_LARGEST_POWER ? INFINITY : expm1(power)) / exponent;
}
