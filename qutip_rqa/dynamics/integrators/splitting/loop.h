/* The splitting loop and its adjoint, for kets or a density matrix of qubits. */
#pragma once
#include <stddef.h>

#include "../../../_operators/pauli_strings.h"
#include "../../../reinforcement/entropy.h"
#include "curves.h"
#include "thread_pool.h"

/* An operator with its weight. */
typedef struct {
    rqa_curve *weight;
    union {
        const double *diagonal;    /* of at least 8 doubles */
        const rqa_string *strings; /* `count` of them */
        const double *generators;  /* a complex 4 x 4 matrix for each index bit */
    };
    int count;
} rqa_control;

/* Controls that commute, so that their exponential is exact. They are Pauli strings, unless the flow has a
   `basis`: they are then diagonal after the exponential of these one-site strings. A density matrix has a single
   flow, of generators. */
typedef struct {
    rqa_control *controls;
    int count;
    rqa_strings basis;
} rqa_flow;

/* What the hook is asked to do. */
enum { RQA_POLL, RQA_PARALLEL, RQA_DIAGONAL, RQA_FIELDS, RQA_STAGE, RQA_STIFFNESS };
/* Why the loop has stopped. */
enum { RQA_RUNNING, RQA_RAISED, RQA_LOST, RQA_STALLED, RQA_MESH_FULL };

typedef struct {
    /* The system. Complex numbers are pairs of doubles. */
    int n, is_density, flow_count, control_count, curve_count;
    int has_layers; /* some curve is stepped */
    ptrdiff_t size, rows;
    double duration;
    rqa_curve *curves;        /* all of them */
    rqa_flow *flows;          /* one or more */
    rqa_control *controls;    /* one or more diagonals, which with the law are a last flow */
    const double *generators; /* of the noise on each index bit */

    /* The feedback. The hook gives the whole diagonal for a law in Python. For a compiled one, it hears
       of each |r S| above the threshold, and of all while the run `is_stiff`. */
    int has_python_law, is_stiff;
    double *fields;   /* or NULL; the hook then turns <sigma z> on each index bit into a field, and adds a constant */
    int may_jump;     /* some law may jump at a time that is no breakpoint */
    int has_met_kink; /* some step was far worse than those before it */
    int asks_each_stage;   /* the hook sets the noise, or the weights of flows after the first */
    rqa_curve *parameters; /* of the law, or NULL if there is none */
    rqa_entropy_law law;
    double stiffness_threshold;

    /* Step control. */
    double t, step, longest, atol, shortest;
    double error;              /* the sum of the steps' estimated errors */
    double fourth_order_ratio; /* the cheaper scheme's step over `step` */
    long long most_steps, steps, exact_steps, work;
    int status;
    double *mesh; /* where the accepted steps ended, or NULL */
    ptrdiff_t mesh_length, mesh_capacity;

    /* Arrays of the state's size; then one of max(size, 8) doubles, and room for four more. */
    double *state, *coarse, *saved, *diagonal, *scratch;
    double by_log_duration;

    int (*hook)(void *owner, int request, double t, const double *state);
    void *owner;
    rqa_pool pool;
} rqa_loop;

/* Take adaptive steps through each of the breakpoints. */
DECLARE_KERNEL(void, rqa_advance, (rqa_loop * loop, const double *breakpoints, ptrdiff_t count));

/* Go to the first breakpoint, and on through as many of the others as one check of the error can cover.
   Returns the number passed. The states at all but the last of these are left in `kept`. */
DECLARE_KERNEL(ptrdiff_t, rqa_run_ahead, (rqa_loop * loop, const double *breakpoints, ptrdiff_t count, double *kept));

/* Divide each of `count` intervals of the mesh into `steps`, and take the state through them. With
   `back`, go from the end to the start, and add to the gradients; the adjoint then follows the state
   in the same array. */
DECLARE_KERNEL(void, rqa_replay,
               (rqa_loop * loop, double *state, const double *mesh, ptrdiff_t count, int steps, int back));

#define rqa_advance(isa, ...) DISPATCH(rqa_advance, isa)(__VA_ARGS__)
#define rqa_run_ahead(isa, ...) DISPATCH(rqa_run_ahead, isa)(__VA_ARGS__)
#define rqa_replay(isa, ...) DISPATCH(rqa_replay, isa)(__VA_ARGS__)
