/* Complex 4 x 4 matrices, which act on the (row, column) of one qubit in a density matrix. */
#pragma once
#include <math.h>

#include "channels.h"

typedef struct {
    double at[4][8];
} map;

static const map IDENTITY = {{{[0] = 1}, {[2] = 1}, {[4] = 1}, {[6] = 1}}};

/* sum + factor x */
static map plus(map sum, double factor, const map *x) {
    for (int row = 0; row < 4; row++)
        for (int k = 0; k < 8; k++) sum.at[row][k] += factor * x->at[row][k];
    return sum;
}

/* sum + factor x y */
static map plus_product(map sum, double factor, const map *x, const map *y) {
    for (int i = 0; i < 8; i += DOUBLES) UNROLL
    for (int k = 0; k < 4; k++) {
        const vdouble own = factor * AT(vdouble, y->at[k] + i), turned = times_i(own);
        UNROLL
        for (int row = 0; row < 4; row++)
            AT(vdouble, sum.at[row] + i) += x->at[row][2 * k] * own + x->at[row][2 * k + 1] * turned;
    }
    return sum;
}

static map adjoint_of(const map *x) {
    map out;
    for (int row = 0; row < 4; row++)
        for (int k = 0; k < 4; k++)
            out.at[row][2 * k] = x->at[k][2 * row], out.at[row][2 * k + 1] = -x->at[k][2 * row + 1];
    return out;
}

/* exp(length x), by Taylor's series and squaring; and its derivative as x moves along `change`. */
static map exponential(const map *x, double length, const map *change, map *derivative) {
    const map zero = {{{0}}};
    const double norm = fabs(length) * sqrt(dot((const double *)x, (const double *)x, 32));
    int squarings = 0;
    if (norm > 0.25 && norm < 1e30) frexp(4 * norm, &squarings);
    length = ldexp(length, -squarings);
    map sum = IDENTITY;
    if (derivative) *derivative = zero;
    for (int order = 12; order > 0; order--) {
        if (derivative)
            *derivative = plus_product(plus_product(zero, length / order, x, derivative), length / order, change, &sum);
        sum = plus_product(IDENTITY, length / order, x, &sum);
    }
    while (squarings--) {
        if (derivative) *derivative = plus_product(plus_product(zero, 1, &sum, derivative), 1, derivative, &sum);
        sum = plus_product(zero, 1, &sum, &sum);
    }
    return sum;
}

static int are_real(const map *maps, int count) {
    for (int k = 1; k < 32 * count; k += 2)
        if (((const double *)maps)[k] != 0) return 0;
    return 1;
}
