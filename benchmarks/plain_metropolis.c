/* The reinforced perceptron run written the obvious way, as a yardstick for montecarlo.py.
   Margins are kept up to date, so an attempt is one pass over the patterns, which the compiler
   vectorises. Returns the fewest errors seen. */
#include <math.h>
#include <stdint.h>

enum { N = 200, M = 160, P = 100, STEPS = 100, SWEEPS = 10 };

static uint64_t state;

static double uniform(void) {
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return (state >> 11) * 0x1p-53;
}

int anneal(const int16_t patterns[N][M], uint64_t seed) {
    const double beta = 200, exponent = -4.0 / N, reach = exp(-4 * 0.5);
    const double coupling = -0.5 * log(tanh(beta / P));
    static int8_t spins[P][N];
    static int16_t margins[P][M];
    int errors[P], best = M;
    double log_factor[N][2], growth[N][2], power[P];

    state = seed * 0x9e3779b97f4a7c15 + 1;
    for (int p = 0; p < P; p++) {
        for (int i = 0; i < N; i++) spins[p][i] = uniform() < 0.5 ? 1 : -1;
        errors[p] = 0;
        for (int a = 0; a < M; a++) {
            margins[p][a] = 0;
            for (int i = 0; i < N; i++) margins[p][a] += spins[p][i] * patterns[i][a];
            errors[p] += margins[p][a] < 0;
        }
    }
    for (int step = 1; step <= STEPS; step++) {
        const double r = 0.005 * step;
        for (int i = 0; i < N; i++) {
            double up = 0;
            for (int p = 0; p < P; p++) up += (spins[p][i] > 0) / (double)P;
#ifdef PRINTED_FIELD /* B = ln((1 + m) / (1 - m)) squares the odds */
            up = up * up / (up * up + (1 - up) * (1 - up));
#endif
            log_factor[i][1] = log(up + reach * (1 - up));
            log_factor[i][0] = log(1 - up + reach * up);
            for (int k = 0; k < 2; k++) growth[i][k] = expm1(exponent * (log_factor[i][!k] - log_factor[i][k]));
        }
        for (int p = 0; p < P; p++) {
            double sum = 0;
            for (int i = 0; i < N; i++) sum += log_factor[i][spins[p][i] > 0];
            power[p] = exp(exponent * sum);
        }
        for (int sweep = 0; sweep < SWEEPS; sweep++)
            for (int p = 0; p < P; p++)
                for (int i = 0; i < N; i++) {
                    const int16_t s = spins[p][i], twice = 2 * s;
                    int16_t after = 0;
                    for (int a = 0; a < M; a++) after += (int16_t)(margins[p][a] - twice * patterns[i][a]) < 0;
                    double entropy = -power[p] * growth[i][s > 0] / exponent;
                    double action = beta / P * (after - errors[p] + r * entropy) +
                                    2 * coupling * s * (spins[(p + 1) % P][i] + spins[(p + P - 1) % P][i]);
                    if (action > 0 && uniform() >= exp(-action)) continue;
                    for (int a = 0; a < M; a++) margins[p][a] -= twice * patterns[i][a];
                    power[p] *= 1 + growth[i][s > 0];
                    spins[p][i] = -s;
                    errors[p] = after;
                    if (after < best) best = after;
                }
    }
    return best;
}
