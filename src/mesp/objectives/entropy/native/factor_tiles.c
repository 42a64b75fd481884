#include "factor_tiles.h"

#include <string.h>

#include "panels.h"

#define DAMPING 1e-4 /* keeps the Newton system positive definite in single precision */

DISPATCHED(int, tiles_load, (FactorTiles *tiles, int m, const int *members, const double *matrix, int stride),
           (tiles, m, members, matrix, stride))
{
    tiles->m = m;
    for (int I = 0, n = padded(m); I < n; I += 8) {
        double *panel = tiles->matrix + I * n;
        int height = m - I < 8 ? m - I : 8;
        if (height < 8) memset(panel, 0, 8 * n * sizeof(double));
        for (int i = 0; i < height; i++) {
            const double *row = matrix + (long)members[I + i] * stride;
            for (int j = 0; j < I + height; j++) panel[8 * j + i] = row[members[j]];
        }
        for (int i = height; i < 8; i++) panel[8 * I + 9 * i] = 1;
    }
    return 1;
}

DISPATCHED(int, tiles_factor, (FactorTiles *tiles, const double *shift), (tiles, shift))
{
    int m = tiles->m, n = padded(m);
    for (int I = 0; I < n; I += 8)
        memcpy(tiles->factor + I * n, tiles->matrix + I * n, 8 * (I + 8) * sizeof(double));
    for (int i = 0; i < m; i++) tiles->factor[diagonal_at(n, i)] -= shift[i];
    return double_cholesky(n, tiles->factor, 0, NULL);
}

DISPATCHED(int, tiles_solve, (FactorTiles *tiles, double *vector), (tiles, vector))
{
    int n = padded(tiles->m);
    for (int i = tiles->m; i < n; i++) vector[i] = 0;
    double_divide(n, tiles->factor, vector);
    double_divide_transposed(n, tiles->factor, vector);
    return 1;
}

DISPATCHED(int, tiles_invert, (FactorTiles *tiles, double *diagonal), (tiles, diagonal))
{
    int m = tiles->m, n = padded(m);
    for (int I = 0; I < n; I += 8) memset(tiles->inverse + I * n + 8 * I, 0, 8 * (n - I) * sizeof(double));
    for (int i = 0; i < m; i++) tiles->inverse[diagonal_at(n, i)] = 1;
    double_divide_rows(n, tiles->factor, 1, tiles->inverse);
    row_norms(m, 1, tiles->inverse, diagonal);
    return 1;
}

DISPATCHED(int, tiles_barrier_step,
           (FactorTiles *tiles, const double *diagonal, const double *scale, const double *extra,
            const double *link, double *step),
           (tiles, diagonal, scale, extra, link, step))
{
    int m = tiles->m, n = padded(m);
    float *rows = tiles->rows, *system = tiles->system;
    float *scales = system + n * n, *links = scales + n, *units = links + n, *x = units + n;
    unit_rows(m, 1, tiles->inverse, diagonal, rows);
    for (int i = 0; i < n; i++) {
        /* In these units the diagonal is near 1, which single precision needs. */
        units[i] = i < m ? 1 / sqrt(scale[i] * scale[i] + extra[i]) : 0;
        scales[i] = i < m ? scale[i] * units[i] : 0;
        links[i] = i < m ? link[i] * units[i] : 0;
        x[i] = i < m ? step[i] * units[i] : 0;
    }
    for (int I = 0; I < n; I += 8)
        for (int J = 0; J <= I; J += 8) {
            float *tile = system + I * n + 8 * J;
            float_product(m - I, rows + I * n + 8 * I, rows + J * n + 8 * I, 1, NULL, tile);
            for (int j = 0; j < 8; j++) {
                octet cosines = LARGER8(AT8(tile + 8 * j) * AT8(tile + 8 * j), SPLAT8(1e-10f));
                AT8(tile + 8 * j) = cosines * AT8(scales + I) * scales[J + j] - AT8(links + I) * links[J + j];
            }
        }
    for (int i = 0; i < n; i++) system[diagonal_at(n, i)] = 1 + DAMPING - links[i] * links[i];
    if (!float_cholesky(n, system, 0, NULL)) return 0;
    float_divide(n, system, x);
    float_divide_transposed(n, system, x);
    for (int i = 0; i < m; i++) step[i] = x[i] * units[i];
    return 1;
}
