#include "factors.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "panels.h"

INLINE double *on_a_cache_line(void *memory) { return (double *)(((uintptr_t)memory + 63) & ~(uintptr_t)63); }

/* The lower tiles, padded with an identity. */
INLINE void pack(int m, const double *a, double *tiles)
{
    for (int I = 0, n = padded(m); I < n; I += 8)
        for (int j = 0; j < I + 8; j++) {
            double *column = tiles + I * n + 8 * j;
            if (j <= I && I + 8 <= m)
                memcpy(column, a + I + j * m, 8 * sizeof(double));
            else
                for (int i = I; i < I + 8; i++) column[i - I] = j <= i && i < m ? a[i + j * m] : i == j;
        }
}

INLINE void unpack(int m, const double *tiles, double *a)
{
    for (int I = 0, n = padded(m); I < n; I += 8)
        for (int j = 0; j < I + 8; j++) {
            const double *column = tiles + I * n + 8 * j;
            if (j <= I && I + 8 <= m)
                memcpy(a + I + j * m, column, 8 * sizeof(double));
            else
                for (int i = j > I ? j : I; i < I + 8 && i < m; i++) a[i + j * m] = column[i - I];
        }
}

DISPATCHED(int, tiled_cholesky, (int m, double *a), (m, a))
{
    int n = padded(m);
    void *memory = malloc((n * n + 8) * sizeof(double));
    if (!memory) return -1;
    double *factor = on_a_cache_line(memory);
    pack(m, a, factor);
    int is_definite = double_cholesky(n, factor, 0, NULL);
    if (is_definite) {
        unpack(m, factor, a);
        for (int i = 0; i < m; i++) a[i + i * m] = 1 / a[i + i * m];
    }
    free(memory);
    return is_definite;
}

DISPATCHED(int, tiled_inverse, (int m, double *a, int whole), (m, a, whole))
{
    int n = padded(m);
    void *memory = malloc((2 * n * n + 8) * sizeof(double));
    if (!memory) return -1;
    double *factor = on_a_cache_line(memory), *upper = factor + n * n;
    pack(m, a, factor);
    for (int I = 0; I < n; I += 8) memset(upper + I * n + 8 * I, 0, 8 * (n - I) * sizeof(double));
    for (int i = 0; i < n; i++) {
        factor[diagonal_at(n, i)] = 1 / factor[diagonal_at(n, i)];
        upper[diagonal_at(n, i)] = 1;
    }
    double_divide_rows(n, factor, 1, upper);
    if (whole) {
        for (int I = 0; I < n; I += 8)
            for (int J = 0; J <= I; J += 8)
                double_product(n - I, upper + I * n + 8 * I, upper + J * n + 8 * I, 1, NULL, factor + I * n + 8 * J);
        unpack(m, factor, a);
    } else
        for (int j = 0; j < m; j++)
            for (int i = j; i < m; i++) a[i + j * m] = upper[(j & ~7) * n + 8 * i + (j & 7)];
    free(memory);
    return 1;
}
