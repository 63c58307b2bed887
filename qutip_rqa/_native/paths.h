/* Choosing at run time among the copies of a kernel that setup.py builds. */
#ifndef RQA_PATHS_H
#define RQA_PATHS_H

#define RQA_JOIN_(name, path) name##_##path
#define RQA_JOIN(name, path) RQA_JOIN_(name, path)
#define EXPORTED(name) RQA_JOIN(name, RQA_PATH)

#define DECLARE_PATHS(type, name, arguments) \
    type name##_portable arguments;          \
    type name##_avx2 arguments;              \
    type name##_avx512 arguments

#if RQA_X86
#define ON_PATH(name, path) \
    ((path) == 2 ? name##_avx512 : (path) == 1 ? name##_avx2 : name##_portable)
#else
#define ON_PATH(name, path) name##_portable
#endif

static inline int rqa_widest_path(void) {
#if RQA_X86
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
          __builtin_cpu_supports("bmi2")))
        return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"));
#else
    return 0;
#endif
}

#endif
