#pragma once
#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum { SHORT_PAIRS, WIDE_PAIRS, PRODUCTS, CLAUSES, WIDE_CLAUSES, LOOKUP, PERCEPTRON };
enum { LOCAL_MOVES, CLUSTER_MOVES, MIXED_MOVES };
enum { FINISHED, OUT_OF_MEMORY, ENTROPY_OVERFLOW };

/* A problem, with energies counted from the configuration with every spin up.
   models.h says what each kind keeps in the arrays. */
typedef struct {
    int kind;
    ptrdiff_t n, count;
    const int64_t *starts;
    const int32_t *indices;
    const double *values;
    const int16_t *short_values;
    const double *all_up;
} rqa_model;

typedef struct {
    ptrdiff_t slices, steps, sweeps, stride; /* a record is kept every `stride` steps */
    int moves, first_sweep;                  /* mixed moves take clusters in the odd sweeps */
    const double *weights;                   /* beta B / P for each step */
    const double *hopping;                   /* beta |A| / P */
    const double *strength;                  /* beta r / P, or NULL without reinforcement */
    const double *lam;
    const double *marginals; /* (n, 2), or NULL to take them from the slices */
    double exponent, floor, target;
    uint64_t key[2];
    const int8_t *initial; /* NULL for a random start */
    ptrdiff_t initial_run_step, initial_slice_step;
    const volatile int *stop;
} rqa_plan;

typedef struct {
    ptrdiff_t runs;
    int8_t *best, *final;                     /* (runs, n) and (runs, slices, n) */
    double *lowest, *mean, *accepted, *kinks; /* (records, runs) */
    double *best_energy;                      /* (runs) */
    volatile int64_t *sweeps;                 /* -1 until a run starts */
    int8_t *floor_reached;
} rqa_output;

/* Runs first..first+count-1, `together` at a time side by side in the vector lanes. */
DECLARE_KERNEL(int, rqa_anneal,
               (const rqa_model *, const rqa_plan *, const rqa_output *, ptrdiff_t first, ptrdiff_t count,
                ptrdiff_t together));

#define rqa_anneal(isa, ...) DISPATCH(rqa_anneal, isa)(__VA_ARGS__)
