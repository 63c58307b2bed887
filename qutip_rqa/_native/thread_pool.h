/* Running a job in chunks, on the threads of Python's ThreadPool. */
#pragma once

typedef double rqa_job(const void *arguments, int chunk, int chunks);

/* `run` calls `job` once on each thread, stores the results, and returns nonzero if it failed. */
typedef struct {
    int chunks;
    double *results;
    int (*run)(void *owner);
    void *owner;
    rqa_job *job;
    const void *arguments;
} rqa_pool;

/* Returns the sum of the chunks' results, or 0 after a failure. */
static inline __attribute__((always_inline)) double in_parallel(rqa_pool *pool, rqa_job *job, const void *arguments) {
    if (pool->chunks == 1) return pool->results[0] = job(arguments, 0, 1);
    pool->job = job, pool->arguments = arguments;
    const int failed = pool->run(pool->owner);
    pool->arguments = 0;
    double total = 0;
    for (int chunk = 0; !failed && chunk < pool->chunks; chunk++) total += pool->results[chunk];
    return total;
}
