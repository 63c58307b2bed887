#include <stddef.h>

#include "paths.h"

/* One pass over the density matrix of n qubits, complex and stored by rows.

   With `phases`, entry (r, c) is first multiplied by phases[r] conj(phases[c]). Then each index bit
   in low..high-1 gets its complex 4 x 4 map, maps[bit], which acts on (row bit, column bit).
   `is_real` says that the maps have no imaginary part. */
DECLARE_PATHS(void, rqa_channels,
              (double *matrix, int n, int low, int high, const double *maps, int is_real,
               const double *phases, int part, int parts));

#define rqa_channels(path, ...) ON_PATH(rqa_channels, path)(__VA_ARGS__)
