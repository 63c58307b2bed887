/* The splitting loop and its adjoint, for kets or a density matrix of qubits. */
#include <stddef.h>

#include "paths.h"

/* A function of s, as Chebyshev series. `slopes` gathers the derivative by its value at each edge. */
typedef struct {
    const double *edges, *series;
    double *slopes;
    int pieces, terms, piece;
} rqa_curve;

/* The order of the curves. Those from RQA_FIELDS on are the weights of diagonal terms. */
enum { RQA_DRIVER, RQA_PROBLEM, RQA_STRENGTH, RQA_LAM, RQA_FIELDS };
/* Where the entropy comes from. With RQA_ASKED, the hook gives the whole diagonal. */
enum { RQA_PLAIN, RQA_EXACT, RQA_PRODUCT, RQA_ASKED };
/* What the hook is asked to do. */
enum { RQA_POLL, RQA_SHARE, RQA_DIAGONAL, RQA_NOISE, RQA_STRAIN };
/* Why the loop has stopped. */
enum { RQA_RUNNING, RQA_RAISED, RQA_LOST, RQA_STALLED, RQA_MESH_FULL };

typedef struct rqa_loop rqa_loop;
struct rqa_loop {
    /* The system. Complex numbers are pairs of doubles, and fields lie end to end. */
    int n, is_density, form, field_count, noise_varies;
    ptrdiff_t size, rows;
    double duration, exponent, floor;
    rqa_curve *curves;
    const double *energies, *fields;
    const double *generators; /* 4 x 4 matrices: the noise on each index bit, then the driver */

    /* Step control. The hook hears of each |r S| above `alarm`, and of all while it is `strained`. */
    double t, step, longest, atol, shortest, alarm, largest;
    double error;              /* the sum of the steps' estimated errors */
    double fourth_order_share; /* of `step`, that the cheaper scheme could take */
    double calm_strength, calm_window; /* no |r| below and W above these can raise the alarm */
    long long most_steps, steps, work;
    int status, strained, floor_reached;
    double *mesh; /* where the accepted steps ended, or NULL */
    ptrdiff_t mesh_length, mesh_capacity;

    /* Arrays of the state's size; then one of max(size, 8) doubles, and room for four more. */
    double *state, *coarse, *saved, *diagonal, *scratch;
    double exponent_slope, time_slope; /* by Q, and by the logarithm of the duration */

    /* To share a job, the hook calls it on each of `parts` threads, and stores what it returns. */
    int (*hook)(void *owner, int request, double t, const double *state);
    void *owner;
    int parts;
    double (*job)(const void *arguments, int part, int parts);
    const void *arguments;
    double *shares;
};

/* Take adaptive steps through each of the stops. */
DECLARE_PATHS(void, rqa_advance, (rqa_loop *loop, const double *stops, ptrdiff_t count));

/* Go to the first stop, and on through as many of the others as one check of the error can cover.
   Returns the number passed. The states at all but the last of these are left in `kept`. */
DECLARE_PATHS(ptrdiff_t, rqa_run_ahead,
              (rqa_loop *loop, const double *stops, ptrdiff_t count, double *kept));

/* Divide each of `count` intervals of the mesh into `steps`, and take the state through them. With
   `back`, go from the end to the start, and add to the slopes; the adjoint then follows the state
   in the same array. */
DECLARE_PATHS(void, rqa_replay,
              (rqa_loop *loop, double *state, const double *mesh, ptrdiff_t count, int steps,
               int back));

#define rqa_advance(path, ...) ON_PATH(rqa_advance, path)(__VA_ARGS__)
#define rqa_run_ahead(path, ...) ON_PATH(rqa_run_ahead, path)(__VA_ARGS__)
#define rqa_replay(path, ...) ON_PATH(rqa_replay, path)(__VA_ARGS__)
