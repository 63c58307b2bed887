/* Choosing at run time among the copies of a kernel that setup.py builds, one for each
   instruction set: isa is 0 (portable), 1 (AVX2) or 2 (AVX-512). */
#pragma once
#include "system.h"

#define RQA_JOIN_(name, isa) name##_##isa
#define RQA_JOIN(name, isa) RQA_JOIN_(name, isa)
#define EXPORTED(name) RQA_JOIN(name, RQA_ISA)

#define DECLARE_KERNEL(type, name, arguments)                                                                          \
    type name##_portable arguments;                                                                                    \
    type name##_avx2 arguments;                                                                                        \
    type name##_avx512 arguments

#if RQA_X86
#define DISPATCH(name, isa) ((isa) == 2 ? name##_avx512 : (isa) == 1 ? name##_avx2 : name##_portable)
#else
#define DISPATCH(name, isa) name##_portable
#endif
