/* Matrices on tiles: what is needed once, and then tiles.h in both precisions. */
#ifndef MESP_PANELS_H
#define MESP_PANELS_H

#include <math.h>

#include "simd.h"

INLINE int diagonal_at(int n, int i) { return (i & ~7) * n + 8 * i + (i & 7); }

INLINE void transpose_tile(const float *tile, float *mirror)
{
    octet a[8], b[8];
    for (int j = 0; j < 8; j++) a[j] = AT8(tile + 8 * j);
    for (int j = 0; j < 8; j += 2) {
        b[j] = SHUFFLE8(a[j], a[j + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        b[j + 1] = SHUFFLE8(a[j], a[j + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int j = 0; j < 8; j += 4)
        for (int k = 0; k < 2; k++) {
            a[j + 2 * k] = SHUFFLE8(b[j + k], b[j + k + 2], 0, 1, 8, 9, 4, 5, 12, 13);
            a[j + 2 * k + 1] = SHUFFLE8(b[j + k], b[j + k + 2], 2, 3, 10, 11, 6, 7, 14, 15);
        }
    for (int j = 0; j < 4; j++) {
        AT8(mirror + 8 * j) = SHUFFLE8(a[j], a[j + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        AT8(mirror + 8 * j + 32) = SHUFFLE8(a[j], a[j + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

/* The squared norms of the rows. If `upper`, the tiles below the diagonal count as zero. */
INLINE void row_norms(int m, int upper, const double *a, double *squares)
{
    for (int I = 0, n = padded(m); I < n; I += 8) {
        doubles sums[8 / WIDTH] = {{0}};
        for (int j = upper ? I : 0; j < m; j++)
            EACH_PART(k) sums[k] += PART(a + I * n + 8 * j, k) * PART(a + I * n + 8 * j, k);
        EACH_PART(k) PART(squares + I, k) = sums[k];
    }
}

/* The rows at unit length, in single precision. */
INLINE void unit_rows(int m, int upper, const double *a, const double *squares, float *out)
{
    for (int I = 0, n = padded(m); I < n; I += 8) {
        double scale[8];
        for (int i = 0; i < 8; i++) scale[i] = I + i < m ? 1 / sqrt(squares[I + i]) : 0;
        for (int j = upper ? I : 0; j < m; j++)
            for (int i = 0; i < 8; i++) {
                /* Smaller entries would only make subnormal products, which are slow. */
                float entry = a[I * n + 8 * j + i] * scale[i];
                out[I * n + 8 * j + i] = fabsf(entry) > 1e-12f ? entry : 0;
            }
    }
}

#if NATIVE_BYTES == 64
typedef float sixteen __attribute__((vector_size(64), aligned(4), may_alias));
typedef double float_pair __attribute__((aligned(4), may_alias));
#if defined(__clang__)
#define SHUFFLE16(a, ...) __builtin_shufflevector(a, a, __VA_ARGS__)
#else
typedef int sixteen_mask __attribute__((vector_size(64)));
#define SHUFFLE16(a, ...) __builtin_shuffle(a, (sixteen_mask){__VA_ARGS__})
#endif

INLINE sixteen repeated_pair(const float *pair)
{
    double bits = *(const float_pair *)pair;
    return (sixteen)(doubles){bits, bits, bits, bits, bits, bits, bits, bits};
}

/* A column of floats fills half a register, so each sum holds two columns of the tile, interleaved. */
INLINE void paired_product(int depth, const float *a, const float *b, int sign, const float *in, float *out)
{
    sixteen even[4] = {{0}}, odd[4] = {{0}};
    long k = 0;
    for (; k + 8 < 8L * depth; k += 16) {
        sixteen both = *(const sixteen *)(a + k);
        sixteen first = SHUFFLE16(both, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7);
        sixteen second = SHUFFLE16(both, 8, 8, 9, 9, 10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15);
        for (int j = 0; j < 4; j++) {
            even[j] += first * repeated_pair(b + k + 2 * j);
            odd[j] += second * repeated_pair(b + k + 8 + 2 * j);
        }
    }
    if (k < 8L * depth) {
        sixteen last = SHUFFLE16(*(const sixteen *)(a + k), 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7);
        for (int j = 0; j < 4; j++) even[j] += last * repeated_pair(b + k + 2 * j);
    }
    for (int j = 0; j < 4; j++) {
        sixteen sum = SHUFFLE16(even[j] + odd[j], 0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15);
        sixteen start = in ? *(const sixteen *)(in + 16 * j) : (sixteen){0};
        *(sixteen *)(out + 16 * j) = sign > 0 ? start + sum : start - sum;
    }
}
#endif

#define REAL double
#define VECTOR doubles
#define TILE(name) double_##name
#include "tiles.h"
#define REAL float
#define VECTOR floats
#define TILE(name) float_##name
#include "tiles.h"

#endif
