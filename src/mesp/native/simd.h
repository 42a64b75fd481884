/* Vector loops. On x86-64 each routine is compiled three times, so a portable build uses AVX2 and AVX-512. */
#ifndef MESP_SIMD_H
#define MESP_SIMD_H

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef float octet __attribute__((vector_size(32), aligned(4), may_alias));
typedef int octet_mask __attribute__((vector_size(32)));

/* The innermost loops use the machine's own width, as GCC keeps wider vectors in memory. Defining
 * MESP_NARROW tries the other processors' code on x86-64. The build defines MESP_AVX512 for a second pass. */
#if defined(MESP_AVX512)
#define NATIVE_BYTES 64
#elif defined(__x86_64__) && !defined(MESP_NARROW)
#define NATIVE_BYTES 32
#else
#define NATIVE_BYTES 16
#endif
typedef double doubles __attribute__((vector_size(NATIVE_BYTES), aligned(8), may_alias));
typedef float floats __attribute__((vector_size(NATIVE_BYTES < 32 ? NATIVE_BYTES : 32), aligned(4), may_alias));
#define WIDTH (NATIVE_BYTES / 8)
#define EACH_PART(part) for (int part = 0; part < 8 / WIDTH; part++)
#define PART(pointer, part) (((doubles *)(pointer))[part])

#define AT8(pointer) (*(octet *)(pointer))
#define AT(pointer) (*(quad *)(pointer))
#define SUM(q) (((q)[0] + (q)[1]) + ((q)[2] + (q)[3]))
#define INLINE static inline __attribute__((always_inline))

#define SPLAT8(value) ((octet){0} + (float)(value))
#define LARGER8(a, b) ((octet)(((octet_mask)(a) & ((a) > (b))) | ((octet_mask)(b) & ~((a) > (b)))))
#if defined(__clang__)
#define SHUFFLE8(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE8(a, b, ...) __builtin_shuffle(a, b, (octet_mask){__VA_ARGS__})
#endif

INLINE int padded(int n) { return (n + 7) & ~7; }

/* DISPATCHED(type, name, (parameters), (arguments)) { body } */
#if NATIVE_BYTES == 64
#define DISPATCHED(type, name, parameters, arguments) type name##_avx512 parameters
#elif NATIVE_BYTES == 32
#ifdef MESP_LINKS_AVX512
#define TRY_AVX512(type, name, parameters, arguments)                                                   \
    type name##_avx512 parameters;                                                                      \
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))                       \
        return name##_avx512 arguments;
#else
#define TRY_AVX512(type, name, parameters, arguments)
#endif
#define DISPATCHED(type, name, parameters, arguments)                                                   \
    INLINE type name##_body parameters;                                                                 \
    __attribute__((target("avx2,fma"))) static type name##_avx2 parameters                              \
    {                                                                                                   \
        return name##_body arguments;                                                                   \
    }                                                                                                   \
    type name parameters                                                                                \
    {                                                                                                   \
        TRY_AVX512(type, name, parameters, arguments)                                                   \
        int wide = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");                     \
        return wide ? name##_avx2 arguments : name##_body arguments;                                    \
    }                                                                                                   \
    INLINE type name##_body parameters
#else
#define DISPATCHED(type, name, parameters, arguments) type name parameters
#endif

#endif
