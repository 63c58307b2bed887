/* The diagonal B E + r S + fields of a state, and its derivatives. */

typedef struct {
    const rqa_loop *loop;
    const double *state;
    double *out;
    rqa_entropy_terms terms;
} weighing;

static double squares_share(const void *arguments, int part, int parts) {
    const weighing *w = arguments;
    return EXPORTED(rqa_squares)(w->state, w->out, w->loop->size, w->loop->rows, part, parts);
}

static double entropy_share(const void *arguments, int part, int parts) {
    const weighing *w = arguments;
    return EXPORTED(rqa_entropy)(w->out, w->loop->energies, w->out, w->loop->size, &w->terms, part, parts);
}

static double plain_share(const void *arguments, int part, int parts) {
    const weighing *w = arguments;
    const ptrdiff_t size = w->loop->size, stop = share(size, DOUBLES, part + 1, parts);
    const double *restrict energies = w->loop->energies, weight = w->terms.weight;
    double *restrict out = w->out;
    for (ptrdiff_t i = share(size, DOUBLES, part, parts); i < stop; i++) out[i] = weight * energies[i];
    return 0;
}

/* Writes p, which is not normalised, and returns its sum. */
static double populations(rqa_loop *loop, const double *state, double *out) {
    if (!loop->is_density) return together(loop, squares_share, &(weighing){loop, state, out});
    double total = 0;
    for (ptrdiff_t i = 0; i < loop->size; i++) {
        const double entry = state[2 * i * (loop->size + 1)];
        total += out[i] = entry < 0 ? 0 : entry; /* a stage may run the noise backwards */
    }
    return total;
}

typedef double by_spin[64][2]; /* for each index bit, up and down */

/* Overwrites the values. */
static void marginals(double *values, int n, by_spin sums) {
    for (int bit = n - 1; bit >= 0; bit--) {
        const ptrdiff_t half = (ptrdiff_t)1 << bit;
        vdouble ups = {0}, downs = {0};
        ptrdiff_t i = 0;
        for (; i + DOUBLES <= half; i += DOUBLES) {
            const vdouble up = AT(vdouble, values + i), down = AT(vdouble, values + half + i);
            ups += up, downs += down;
            AT(vdouble, values + i) = up + down;
        }
        sums[bit][0] = lane_sum(ups), sums[bit][1] = lane_sum(downs);
        for (; i < half; i++) {
            sums[bit][0] += values[i], sums[bit][1] += values[half + i];
            values[i] += values[half + i];
        }
    }
}

static void sum_over_spins(double *out, int n, by_spin terms) {
    out[0] = 0;
    for (int bit = 0; bit < n; bit++) {
        const ptrdiff_t half = (ptrdiff_t)1 << bit;
        const double up = terms[bit][0], down = terms[bit][1];
        for (ptrdiff_t i = 0; i < half; i++) out[half + i] = out[i] + down, out[i] += up;
    }
}

/* Turns p into W times `total`; or in product form into ln W, and fills `factors`. */
static void window(rqa_loop *loop, double *p, double total, double reach, by_spin sums, by_spin factors) {
    if (loop->form == RQA_EXACT) {
        if (reach) mix(loop, (mixture){p, loop->size, 0, loop->n, reach, reach, 1});
        return;
    }
    by_spin logs;
    marginals(p, loop->n, sums);
    for (int bit = 0; bit < loop->n; bit++)
        for (int down = 0; down < 2; down++) {
            const double factor = factors[bit][down] = (1 - reach) * sums[bit][down] / total + reach;
            loop->floor_reached |= factor < loop->floor;
            logs[bit][down] = log(fmax(factor, loop->floor));
        }
    sum_over_spins(p, loop->n, logs);
}

static void add_fields(rqa_loop *loop, double t) {
    for (int k = 0; k < loop->field_count; k++)
        add_multiple(loop->diagonal, value_at(loop, RQA_FIELDS + k, t), loop->fields + k * loop->size, loop->size);
}

/* `least` is the smallest W, or its logarithm in product form. */
static void watch_strain(rqa_loop *loop, double t, double r, double least) {
    const int is_product = loop->form == RQA_PRODUCT;
    if (fabs(r) <= loop->calm_strength && least >= loop->calm_window) return;
    loop->largest = fabs(r * rqa_q_log(loop->exponent, is_product ? least : log(fmax(least, loop->floor))));
    const int is_calm = !loop->strained && loop->largest <= loop->alarm;
    loop->calm_strength = is_calm ? fmin(loop->alarm / loop->largest, 2) * fabs(r) : 0;
    loop->calm_window = least;
    if (!is_calm) ask(loop, RQA_STRAIN, t, NULL);
}

static void find_diagonal(rqa_loop *loop, const double *state, double t) {
    if (loop->form == RQA_ASKED) {
        ask(loop, RQA_DIAGONAL, t, state);
        return;
    }
    const double r = value_at(loop, RQA_STRENGTH, t), lam = value_at(loop, RQA_LAM, t);
    const int is_product = loop->form == RQA_PRODUCT;
    weighing w = {loop, state, loop->diagonal,
                  {is_product, 1, loop->floor, loop->exponent, r, value_at(loop, RQA_PROBLEM, t)}};
    if (r == 0 || lam <= 0) {
        together(loop, plain_share, &w);
    } else {
        by_spin sums, factors;
        const double total = populations(loop, state, w.out);
        if (!(0 < total && total < INFINITY)) {
            if (!loop->status) loop->status = RQA_LOST;
            return;
        }
        window(loop, w.out, total, lam < 180 ? exp(-4 * lam) : 0, sums, factors);
        w.terms.norm = 1 / total;
        together(loop, entropy_share, &w);
        double least = loop->shares[0];
        for (int part = 1; part < loop->parts; part++) least = fmin(least, loop->shares[part]);
        loop->floor_reached |= !is_product && least < loop->floor * total;
        watch_strain(loop, t, r, is_product ? least : least * w.terms.norm);
    }
    add_fields(loop, t);
}

typedef struct {
    double energy, entropy, exponent;
} pulls;

/* Writes B E + r S, and turns `pull`, the derivative by that, into the one by `windows`. */
INLINE pulls pull_through_entropy(const rqa_loop *loop, const double *windows, double *pull,
                                  const rqa_entropy_terms terms, const int is_product) {
    const double Q = terms.exponent, shannon = rqa_is_shannon(Q), inverse = shannon ? 0 : 1 / Q;
    const ptrdiff_t size = padded(loop), tile = size < TILE ? size : TILE;
    vdouble energy = {0}, entropy = {0}, exponent = {0};
    for (ptrdiff_t start = 0; start < size; start += tile) {
        vdouble logs[TILE / DOUBLES], powers[TILE / DOUBLES];
        for (int k = 0; k < tile / DOUBLES; k++) {
            const vdouble w = AT(vdouble, windows + start + k * DOUBLES);
            logs[k] = is_product ? w : logarithm(larger(w * terms.norm, splat(terms.floor)));
        }
        for (int k = 0; k < tile / DOUBLES; k++) powers[k] = exp_minus_one(Q * logs[k]);
        for (int k = 0; k < tile / DOUBLES; k++) {
            const ptrdiff_t i = start + k * DOUBLES;
            const vdouble L = logs[k], power = powers[k] + 1, g = AT(vdouble, pull + i);
            const vdouble S = -inverse * powers[k] - shannon * L, E = AT(vdouble, loop->energies + i);
            AT(vdouble, loop->diagonal + i) = terms.weight * E + terms.strength * S;
            energy += g * E, entropy += g * S;
            /* The closed form of dS/dQ cancels near Q = 0. */
            if (fabs(Q) > 1e-5) exponent -= g * inverse * (power * L + S);
            else exponent -= g * L * L * (0.5 + Q * L * (1. / 3 + Q * L / 8));
            const vdouble by_log = -terms.strength * g * power, w = AT(vdouble, windows + i);
            if (is_product) AT(vdouble, pull + i) = by_log;
            else AT(vdouble, pull + i) = choose(w * terms.norm > terms.floor, by_log / w, splat(0));
        }
    }
    return (pulls){lane_sum(energy), lane_sum(entropy), terms.strength * lane_sum(exponent)};
}

/* Turns the derivative by the window into the one by p, and returns the one by the reach. */
static double pull_through_window(rqa_loop *loop, const double *windows, double *pull, double total,
                                  double reach, by_spin sums, by_spin factors) {
    const int n = loop->n;
    if (loop->form == RQA_EXACT) {
        if (!reach) return 0;
        /* On each spin, the derivative of [[1, c], [c, 1]] is itself times (flip - c) / (1 - c^2). */
        const double slope = overlap(pull, windows, 0, n, 1) - n * reach * dot(pull, windows, loop->size);
        mix(loop, (mixture){pull, loop->size, 0, n, reach, reach, 1});
        return slope / ((1 - reach) * (1 + reach));
    }
    by_spin by_factor;
    double slope = 0;
    marginals(pull, n, by_factor);
    for (int bit = 0; bit < n; bit++)
        for (int down = 0; down < 2; down++) {
            const double factor = factors[bit][down];
            const double own = factor > loop->floor ? by_factor[bit][down] / factor : 0;
            slope += own * sums[bit][!down] / total;
            by_factor[bit][down] = own * (1 - reach) / total;
        }
    sum_over_spins(pull, n, by_factor);
    return slope;
}

/* As find_diagonal, and adds to the slopes. `pull` is the derivative by the diagonal, and becomes
   the one by p. What the norm of p adds to that is left out, since no flow changes the norm. */
static void pull_through_diagonal(rqa_loop *loop, const double *state, double t, double *pull) {
    const ptrdiff_t size = loop->size;
    const double r = value_at(loop, RQA_STRENGTH, t), B = value_at(loop, RQA_PROBLEM, t);
    for (int k = 0; k < loop->field_count; k++)
        loop->time_slope += value_at(loop, RQA_FIELDS + k, t) * dot(pull, loop->fields + k * size, size);
    pulls found = {0, 0, 0};
    if (loop->form == RQA_PLAIN) {
        plain_share(&(weighing){loop, state, loop->diagonal, {.weight = B}}, 0, 1);
        found.energy = dot(pull, loop->energies, size);
        memset(pull, 0, size * sizeof(double));
    } else {
        by_spin sums, factors;
        /* The slope by the reach is 0/0 at 1, and this is as near as rounding allows. */
        const double lam = fmax(value_at(loop, RQA_LAM, t), 2e-9), reach = lam < 180 ? exp(-4 * lam) : 0;
        double *windows = loop->scratch;
        const double total = populations(loop, state, windows);
        window(loop, windows, total, reach, sums, factors);
        for (ptrdiff_t i = size; i < padded(loop); i++) pull[i] = 0, windows[i] = loop->form == RQA_EXACT;
        const rqa_entropy_terms terms = {0, 1 / total, loop->floor, loop->exponent, r, B};
        if (loop->form == RQA_EXACT) found = pull_through_entropy(loop, windows, pull, terms, 0);
        else found = pull_through_entropy(loop, windows, pull, terms, 1);
        add_slope(loop, RQA_LAM, t, -4 * reach * pull_through_window(loop, windows, pull, total, reach, sums, factors));
        add_slope(loop, RQA_STRENGTH, t, found.entropy);
    }
    add_slope(loop, RQA_PROBLEM, t, found.energy);
    loop->exponent_slope += found.exponent;
    loop->time_slope += B * found.energy + r * found.entropy;
    add_fields(loop, t);
}
