/* All that differs between systems and compilers. _system.py does the same for Python. */
#pragma once

#if !defined(__GNUC__) && !defined(__clang__)
#error "The kernels need the vector extensions of GCC or Clang."
#endif
#if defined(_WIN32) && !(defined(__clang__) && defined(__MINGW32__))
#error "Windows needs the Clang of LLVM-MinGW. GCC misaligns the stack for AVX there."
#endif

/* Windows's math.h may leave M_PI out. */
#define RQA_PI 3.14159265358979323846

#if defined(_WIN32)
/* Declared here, since windows.h defines common words such as `near` and `far` as macros. */
__declspec(dllimport) int SwitchToThread(void);
static inline void rqa_yield_thread(void) { SwitchToThread(); }
#else
#include <sched.h>
static inline void rqa_yield_thread(void) { sched_yield(); }
#endif

/* The compiler is asked, and not setup.py, since one macOS build may hold two architectures. */
#if defined(__x86_64__)
#define RQA_X86 1
#else
#define RQA_X86 0
#endif

/* 0 (portable, which is SSE2 or NEON), 1 (AVX2) or 2 (AVX-512). */
static inline int rqa_widest_isa(void) {
#if RQA_X86
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))) return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"));
#else
    return 0;
#endif
}
