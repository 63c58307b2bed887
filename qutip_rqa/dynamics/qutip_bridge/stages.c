/* The vector arithmetic of a Runge-Kutta step. */
#include "stages.h"

#include <math.h>

#include "simd.h"

void EXPORTED(rqa_combine)(const double *rows, const double *weights, ptrdiff_t count, ptrdiff_t length, double *out,
                           double *cleared) {
    enum { GROUP = 4, AHEAD = 64 }; /* the hardware's own prefetching loses track of so many rows */
    for (ptrdiff_t i = 0; i < length; i += GROUP * DOUBLES) {
        vdouble sum[GROUP] = {{0}};
        for (ptrdiff_t row = 0; row < count; row++) {
            if (weights[row] == 0) continue;
            UNROLL
            for (int k = 0; k < GROUP; k++) {
                const double *at = rows + row * length + i + k * DOUBLES;
                if (k * DOUBLES % 8 == 0) __builtin_prefetch((void *)((uintptr_t)at + 8 * AHEAD));
                sum[k] += weights[row] * AT(vdouble, at);
            }
        }
        UNROLL
        for (int k = 0; k < GROUP; k++) {
            AT(vdouble, out + i + k * DOUBLES) = sum[k];
            if (cleared) AT(vdouble, cleared + i + k * DOUBLES) = splat(0);
        }
    }
}

double EXPORTED(rqa_scaled_error)(const double *error, const double *state, ptrdiff_t size, double atol, double rtol) {
    double total = 0;
    for (const double *stop = state + 2 * size; state < stop; state += 2, error += 2) {
        double scale = 1 / (atol + rtol * sqrt(state[0] * state[0] + state[1] * state[1]));
        double real = error[0] * scale, imaginary = error[1] * scale;
        total += real * real + imaginary * imaginary;
    }
    return total;
}
