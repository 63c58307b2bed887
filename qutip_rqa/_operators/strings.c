/* The part of paulis.h that Python calls. */
#include "paulis.h"

void EXPORTED(rqa_add_product)(const rqa_product *product, int chunk, int chunks) {
    add_product(*product, chunk, chunks);
}
