/* Path-integral Monte Carlo: setting runs up, stepping the schedule, and writing results. */
#include <math.h>
#include <stdlib.h>

#include "../reinforcement/tsallis.h"
#include "sweep.h"

/* Below this beta A / P, single flips rarely make or remove a kink, so clusters take turns. */
#define CLUSTER_HOPPING 0.25

typedef struct {
    bias bias;
    double log_factor[2];
    int floored;
} spin_window;

typedef struct {
    batch batch;
    const rqa_plan *plan;
    const rqa_output *out;
    ptrdiff_t first; /* the run in the first lanes */
    bias *biases;
    spin_window *by_count;
    int64_t *accepted, *recorded_sweeps; /* for each run */
    void *allocations[32];
    int allocated, failed;
} job;

/* Zeros that start on a cache line. No aligned allocator is common to all systems. */
static void *allocate(job *j, size_t bytes) {
    char *memory = calloc(bytes + 64, 1);
    if (!memory) return j->failed = 1, NULL;
    j->allocations[j->allocated++] = memory;
    return memory + (-(uintptr_t)memory & 63);
}

static void allocate_all(job *j, ptrdiff_t together) {
    batch *b = &j->batch;
    const ptrdiff_t n = b->replicas.model.n, slices = j->plan->slices;
    const ptrdiff_t blocks = (together * slices + BLOCK - 1) / BLOCK, words = (blocks + 3) / 4;
    b->replicas.blocks = blocks;
    b->rings = (rings){.slices = slices, .words = words};
#define ALLOCATE(pointer, count) pointer = allocate(j, (count) * sizeof *(pointer))
    b->replicas.cache = allocate(j, cache_bytes(&b->replicas.model, blocks));
    ALLOCATE(b->rings.colour, 3 * words);
    ALLOCATE(b->rings.active, words);
    ALLOCATE(b->scratch, 3 * words);
    ALLOCATE(b->random, blocks);
    uint64_t **planes[] = {&b->spins, &b->best, &b->flips, &b->improved};
    int32_t **whole_lanes[] = {&b->change, &b->above_best, &b->accepted};
    double **wide_lanes[] = {&b->exact, &b->wide_above_best, &b->best_energy, &b->power};
    for (int k = 0; k < 4; k++) {
        ALLOCATE(*planes[k], n * words);
        ALLOCATE(*wide_lanes[k], blocks * BLOCK);
        if (k < 3) ALLOCATE(*whole_lanes[k], blocks * BLOCK);
    }
    ALLOCATE(b->narrow_power, blocks * BLOCK);
    ALLOCATE(b->costs, blocks * BLOCK);
    ALLOCATE(b->noise, blocks * BLOCK);
    ALLOCATE(b->drawn, DRAWN_SPINS * blocks * BLOCK);
    ALLOCATE(j->accepted, together);
    ALLOCATE(j->recorded_sweeps, together);
    if (j->plan->strength) {
        ALLOCATE(j->biases, n);
        ALLOCATE(j->by_count, slices + 1);
    }
}

/* The finaliser of SplitMix64, a bijection. */
static uint64_t scramble(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

/* A stream depends on the seed, the run and the slice alone, and not on lanes or threads. */
static void seed_lane(job *j, ptrdiff_t lane, uint64_t run, uint64_t slice) {
    uint64_t low = scramble(j->plan->key[0] + scramble(run << 32 | slice));
    uint64_t high = scramble(j->plan->key[1] + low) | 1;
    const uint32_t words[] = {low, low >> 32, high, high >> 32};
    for (int k = 0; k < 4; k++) j->batch.random[lane / BLOCK].word[k][lane % BLOCK / FLOATS][lane % FLOATS] = words[k];
}

static void lay_out_rings(job *j, ptrdiff_t runs) {
    rings *g = &j->batch.rings;
    g->runs = runs;
    g->first = g->last = 0;
    memset(g->colour, 0, 3 * g->words * sizeof(uint64_t));
    memset(g->active, 0, g->words * sizeof(uint64_t));
    set_bits(g->active, 0, runs * g->slices);
    for (ptrdiff_t lane = 0; lane < j->batch.replicas.blocks * BLOCK; lane++) {
        ptrdiff_t slice = lane % g->slices;
        seed_lane(j, lane, j->first + lane / g->slices, slice);
        if (lane >= runs * g->slices) continue;
        int closes = slice == g->slices - 1, colour = closes && g->slices % 2 ? 2 : slice % 2;
        set_bits(g->colour + colour * g->words, lane, lane + 1);
        g->first |= (uint64_t)(slice == 0) << lane % 64;
        g->last |= (uint64_t)closes << lane % 64;
    }
}

static unsigned starting_downs(job *j, ptrdiff_t spin, ptrdiff_t block) {
    const rqa_plan *plan = j->plan;
    const rings *g = &j->batch.rings;
    unsigned downs = 0;
    if (!plan->initial) {
        EACH_CHUNK (c) downs |= at_most(draw(j->batch.random + block, c), INT32_MAX) << c * FLOATS;
        return downs & ((block_bits *)g->active)[block];
    }
    for (ptrdiff_t k = 0, lane = block * BLOCK; k < BLOCK && lane < g->runs * g->slices; k++, lane++) {
        ptrdiff_t at =
            (j->first + lane / g->slices) * plan->initial_run_step + lane % g->slices * plan->initial_slice_step;
        downs |= (unsigned)(plan->initial[at + spin] < 0) << k;
    }
    return downs;
}

static double energy_of(const batch *b, ptrdiff_t lane) {
    return b->best_energy[lane] + b->above_best[lane] + b->wide_above_best[lane];
}

static void set_energy(const batch *b, ptrdiff_t lane, double energy) {
    b->best_energy[lane] = energy;
    b->wide_above_best[lane] = b->above_best[lane] = 0;
}

/* From all spins up, ordinary flips reach the starting state and its energy. */
static int start(job *j, ptrdiff_t runs) {
    batch *b = &j->batch;
    const ptrdiff_t n = b->replicas.model.n, blocks = b->replicas.blocks, words = b->rings.words;
    const int kind = b->replicas.model.kind;
    lay_out_rings(j, runs);
    start_all_up(&b->replicas);
    for (ptrdiff_t lane = 0; lane < blocks * BLOCK; lane++) set_energy(b, lane, 0);
    memset(b->spins, 0xff, n * words * sizeof(uint64_t));
    b->biases = NULL;
    for (ptrdiff_t spin = 0; spin < n; spin++) {
        if (*b->stop) return 0;
        if (kind == PERCEPTRON)
            perceptron_changes(&b->replicas, spin, (block_bits *)(b->spins + spin * words), b->change);
        for (ptrdiff_t block = 0; block < blocks; block++) {
            unsigned downs = starting_downs(j, spin, block);
            vfloat costs[CHUNKS] = {{0}};
            flip_costs(b, kind, spin, block, 0xffff, costs);
            commit(b, kind, spin, block, 0xffff, downs);
            b->spins[spin * words + block / 4] ^= (uint64_t)downs << block % 4 * BLOCK;
        }
    }
    memcpy(b->best, b->spins, n * words * sizeof(uint64_t));
    for (ptrdiff_t lane = 0; lane < blocks * BLOCK; lane++) set_energy(b, lane, energy_of(b, lane));
    memset(b->accepted, 0, blocks * BLOCK * sizeof(int32_t));
    for (ptrdiff_t run = 0; run < runs; run++)
        j->out->sweeps[j->first + run] = j->accepted[run] = j->recorded_sweeps[run] = 0;
    return 1;
}

/* One spin's factor of W from its marginals; index 1 is up. */
static spin_window window_of(const rqa_plan *plan, ptrdiff_t step, double p_up, double p_down) {
    spin_window found = {0};
    const double decay = rqa_window_decay(plan->lam[step]), exponent = plan->exponent;
    for (int up = 0; up < 2; up++) {
        const double factor = rqa_site_factor(up ? p_up : p_down, decay);
        found.floored |= factor < plan->floor;
        found.log_factor[up] = log(fmax(factor, plan->floor));
    }
    for (int up = 0; up < 2; up++) {
        double shift = found.log_factor[!up] - found.log_factor[up];
        found.bias.cost[up] = -plan->strength[step] * rqa_q_log(exponent, shift);
        found.bias.narrow_cost[up] = (float)fmax(fmin(found.bias.cost[up], 1e38), -1e38);
        found.bias.ratio[up] = exp(exponent * shift);
    }
    return found;
}

/* A reinforced batch holds one run. Returns 0 if W^Q leaves the range of a double. */
static int refresh_reinforcement(job *j, ptrdiff_t step) {
    batch *b = &j->batch;
    const rqa_plan *plan = j->plan;
    const ptrdiff_t slices = plan->slices, words = b->rings.words, lanes = b->replicas.blocks * BLOCK;
    b->biases = plan->strength && plan->strength[step] != 0 ? j->biases : NULL;
    if (!b->biases) return 1;
    double deepest = 0; /* the least that ln W can be */
    memset(b->power, 0, lanes * sizeof(double));
    for (ptrdiff_t ups = 0; ups <= slices; ups++) j->by_count[ups].floored = -1; /* not yet known */
    for (ptrdiff_t spin = 0; spin < b->replicas.model.n; spin++) {
        const uint64_t *line = b->spins + spin * words;
        ptrdiff_t ups = 0;
        for (ptrdiff_t w = 0; w < words; w++) ups += __builtin_popcountll(line[w] & b->rings.active[w]);
        spin_window *found = j->by_count + ups;
        if (plan->marginals) *found = window_of(plan, step, plan->marginals[2 * spin], plan->marginals[2 * spin + 1]);
        else if (found->floored < 0)
            *found = window_of(plan, step, (double)ups / slices, (double)(slices - ups) / slices);
        if (!isfinite(found->bias.cost[0] + found->bias.cost[1])) return 0;
        j->biases[spin] = found->bias;
        deepest += found->log_factor[found->log_factor[1] < found->log_factor[0]];
        j->out->floor_reached[j->first] |= found->floored;
        for (ptrdiff_t lane = 0; lane < lanes; lane += DOUBLES)
            AT(vdouble, b->power + lane) +=
                wide_pick(line[lane / 64] >> lane % 64, splat(found->log_factor[1]), splat(found->log_factor[0]));
    }
    b->narrow_bias = fabs(plan->exponent * deepest) < 25;
    for (ptrdiff_t lane = 0; lane < lanes; lane++) {
        b->power[lane] = lane < slices ? exp(plan->exponent * b->power[lane]) : 0;
        if (b->narrow_bias) b->narrow_power[lane] = (float)b->power[lane];
    }
    return 1;
}

static int power_is_finite(const batch *b) {
    for (ptrdiff_t lane = 0; b->biases && !b->narrow_bias && lane < b->rings.slices; lane++)
        if (!isfinite(b->power[lane])) return 0;
    return 1;
}

static int is_active(const job *j, ptrdiff_t run) { return bit(j->batch.rings.active, run * j->plan->slices); }

static ptrdiff_t best_lane(const job *j, ptrdiff_t run) {
    ptrdiff_t best = run * j->plan->slices;
    for (ptrdiff_t lane = best + 1; lane < (run + 1) * j->plan->slices; lane++)
        if (j->batch.best_energy[lane] < j->batch.best_energy[best]) best = lane;
    return best;
}

/* Empties the 32-bit counters. */
static void count_accepted(job *j) {
    for (ptrdiff_t run = 0, lane = 0; run < j->batch.rings.runs; run++)
        for (ptrdiff_t slice = 0; slice < j->plan->slices; slice++, lane++) {
            j->accepted[run] += j->batch.accepted[lane];
            j->batch.accepted[lane] = 0;
        }
}

static void record(job *j, ptrdiff_t run, ptrdiff_t step, int64_t sweeps) {
    const batch *b = &j->batch;
    const rings *g = &b->rings;
    const rqa_output *out = j->out;
    const ptrdiff_t n = b->replicas.model.n, begin = run * g->slices;
    const ptrdiff_t at = step / j->plan->stride * out->runs + j->first + run;
    const double attempts = (double)(sweeps - j->recorded_sweeps[run]) * n * g->slices;
    out->accepted[at] = attempts ? j->accepted[run] / attempts : 0;
    j->accepted[run] = 0;
    out->sweeps[j->first + run] = j->recorded_sweeps[run] = sweeps;
    out->lowest[at] = energy_of(b, begin);
    if (g->slices == 1) return;
    double sum = 0;
    for (ptrdiff_t lane = begin; lane < begin + g->slices; lane++) {
        double energy = energy_of(b, lane);
        sum += energy;
        if (energy < out->lowest[at]) out->lowest[at] = energy;
    }
    out->mean[at] = sum / g->slices;
    int64_t kinks = 0;
    memset(b->scratch, 0, g->words * sizeof(uint64_t));
    set_bits(b->scratch, begin, begin + g->slices);
    for (const uint64_t *line = b->spins; line < b->spins + n * g->words; line += g->words)
        for (ptrdiff_t w = 0; w < g->words; w++)
            kinks += __builtin_popcountll((line[w] ^ before(g, line, w)) & b->scratch[w]);
    out->kinks[at] = n ? (double)kinks / n / g->slices : 0;
}

static void copy_lane(const batch *b, const uint64_t *plane, ptrdiff_t lane, int8_t *spins) {
    const ptrdiff_t n = b->replicas.model.n, words = b->rings.words;
    for (ptrdiff_t spin = 0; spin < n; spin++) spins[spin] = 2 * bit(plane + spin * words, lane) - 1;
}

/* Ends the runs that have reached the target, or all of them. Returns how many go on. */
static int retire(job *j, ptrdiff_t step, int64_t sweeps, int all) {
    batch *b = &j->batch;
    const ptrdiff_t n = b->replicas.model.n, slices = j->plan->slices;
    int going = 0;
    count_accepted(j);
    for (ptrdiff_t run = 0; run < b->rings.runs; run++) {
        if (!is_active(j, run)) continue;
        ptrdiff_t best = best_lane(j, run);
        if (!all && b->best_energy[best] > j->plan->target) {
            going++;
            continue;
        }
        record(j, run, step, sweeps);
        j->out->best_energy[j->first + run] = b->best_energy[best];
        copy_lane(b, b->best, best, j->out->best + (j->first + run) * n);
        for (ptrdiff_t slice = 0, lane = run * slices; slice < slices; slice++, lane++) {
            copy_lane(b, b->spins, lane, j->out->final + ((j->first + run) * slices + slice) * n);
            b->rings.active[lane / 64] &= ~((uint64_t)1 << lane % 64);
        }
    }
    return going;
}

static int anneal_batch(job *j) {
    batch *b = &j->batch;
    const rqa_plan *plan = j->plan;
    const int targeted = plan->target > -INFINITY;
    const int local = plan->slices == 1 ? ONE_SLICE : b->replicas.blocks == 1 ? ONE_BLOCK : MANY_BLOCKS;
    const int64_t counter_life = INT32_MAX / (b->replicas.model.n + 1);
    int64_t sweeps = 0, counted = 0;
    if (targeted && !retire(j, 0, 0, 0)) return FINISHED;
    for (ptrdiff_t step = 0; step < plan->steps; step++) {
        const double hopping = plan->hopping[step], unlike = plan->slices > 1 ? tanh(hopping) : 1;
        b->weight = (float)plan->weights[step];
        b->straight = unlike == 0;
        b->kink_cost = unlike < 1 ? (float)(-2 * log(unlike)) : 0;
        b->cut_below = (float)(unlike * 2147483648.0);
        if (!refresh_reinforcement(j, step)) return ENTROPY_OVERFLOW;
        const int mixed = plan->moves == MIXED_MOVES && plan->slices > 1 && hopping < CLUSTER_HOPPING;
        for (ptrdiff_t left = plan->sweeps - 1; left >= 0; left--) {
            int clusters = b->straight || plan->moves == CLUSTER_MOVES || (mixed && (plan->first_sweep + sweeps) % 2);
            int improved = SWEEPS[b->replicas.model.kind][clusters ? CLUSTERS : local](b);
            const int stopped = *b->stop, last = stopped || (!left && step + 1 == plan->steps);
            if (!power_is_finite(b)) return ENTROPY_OVERFLOW;
            sweeps += !stopped;
            if ((last || (improved && targeted)) && !retire(j, step, sweeps, last)) return FINISHED;
            if (sweeps - counted >= counter_life) {
                count_accepted(j);
                counted = sweeps;
            }
        }
        if ((step + 1) % plan->stride) continue;
        count_accepted(j);
        for (ptrdiff_t run = 0; run < b->rings.runs; run++)
            if (is_active(j, run)) record(j, run, step, sweeps);
    }
    return FINISHED;
}

int EXPORTED(rqa_anneal)(const rqa_model *model, const rqa_plan *plan, const rqa_output *out, ptrdiff_t first,
                         ptrdiff_t count, ptrdiff_t together) {
    job j = {.batch = {.replicas = {.model = *model}, .stop = plan->stop}, .plan = plan, .out = out};
    allocate_all(&j, together);
    int status = j.failed ? OUT_OF_MEMORY : FINISHED;
    for (j.first = first; status == FINISHED && j.first < first + count && !*plan->stop; j.first += together) {
        ptrdiff_t left = first + count - j.first;
        if (start(&j, left < together ? left : together)) status = anneal_batch(&j);
    }
    while (j.allocated) free(j.allocations[--j.allocated]);
    return status;
}
