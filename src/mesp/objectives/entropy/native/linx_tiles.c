#include "linx_tiles.h"

#include <string.h>

#include "pair_tiles.h"
#include "panels.h"

#define DAMPING 3e-5f /* keeps the Newton system positive definite in single precision */

INLINE void narrow(int m, const double *vector, float *line)
{
    for (int i = 0; i < m; i++) line[i] = vector[i];
    for (int i = m; i < padded(m); i++) line[i] = 0;
}

INLINE void widen(octet values, double *vector)
{
    for (int i = 0; i < 8; i++) vector[i] = values[i];
}

DISPATCHED(int, linx_factor,
           (LinxTiles *tiles, int m, const double *matrix, const double *a, const double *b, double jitter,
            double *p, double *q, double *diagonal, double *pivots),
           (tiles, m, matrix, a, b, jitter, p, q, diagonal, pivots))
{
    int n = padded(m);
    double *factor = tiles->factor, *inverse = tiles->inverse, *image = tiles->image;
    tiles->m = m;
    for (int I = 0; I < n; I += 8) {
        for (int j = 0; j < m; j++) {
            double *column = image + I * n + 8 * j;
            if (I + 8 <= m)
                memcpy(column, matrix + I + j * m, 8 * sizeof(double));
            else
                for (int i = 0; i < 8; i++) column[i] = I + i < m ? matrix[I + i + j * m] : 0;
            AT(inverse + I * n + 8 * j) = AT(column) * a[j];
            AT(inverse + I * n + 8 * j + 4) = AT(column + 4) * a[j];
        }
        memset(image + I * n + 8 * m, 0, 8 * (n - m) * sizeof(double));
        for (int J = 0; J <= I; J += 8)
            double_product(m, inverse + I * n, image + J * n, 1, NULL, factor + I * n + 8 * J);
        memset(inverse + I * n + 8 * I, 0, 8 * (n - I) * sizeof(double));
    }
    for (int i = 0; i < n; i++) {
        double *entry = factor + diagonal_at(n, i);
        diagonal[i] = *entry = i < m ? *entry * (1 + jitter) + b[i] : 1;
        inverse[diagonal_at(n, i)] = i < m;
    }
    if (!double_cholesky(n, factor, 0, NULL)) return 0;
    double_divide_rows(n, factor, 1, inverse);
    double_divide_rows(n, factor, 0, image);
    row_norms(m, 0, image, p);
    row_norms(m, 1, inverse, q);
    for (int i = 0; i < m; i++) pivots[i] = factor[diagonal_at(n, i)];
    return 1;
}

/* Square a tile of cosines in place, and write its transpose to `mirror`. */
INLINE void square_and_mirror(float error, float *tile, float *mirror)
{
    for (int j = 0; j < 8; j++) {
        octet size = (octet)((octet_mask)AT8(tile + 8 * j) & 0x7fffffff) - error;
        size = (octet)((octet_mask)size & (size > 1e-4f));
        AT8(tile + 8 * j) = size * size;
    }
    transpose_tile(tile, mirror);
}

DISPATCHED(int, linx_cosines, (LinxTiles *tiles, const double *p, const double *q, double error),
           (tiles, p, q, error))
{
    int m = tiles->m, n = padded(m);
    float *z = tiles->vv, *t = tiles->uv;
    unit_rows(m, 0, tiles->image, p, z);
    unit_rows(m, 1, tiles->inverse, q, t);
    for (int I = 0; I < n; I += 8)
        for (int J = 0; J < n; J += 8) {
            int at = I * n + 8 * J, across = J * n + 8 * I;
            float_product(m - J, z + at, t + J * n + 8 * J, 1, NULL, tiles->ab + at);
            square_and_mirror(error, tiles->ab + at, tiles->ba + across);
            if (J > I) continue;
            float_product(m, z + I * n, z + J * n, 1, NULL, tiles->aa + at);
            square_and_mirror(error, tiles->aa + at, tiles->aa + across);
            float_product(m - I, t + I * n + 8 * I, t + across, 1, NULL, tiles->bb + at);
            square_and_mirror(error, tiles->bb + at, tiles->bb + across);
        }
    for (int i = 0; i < m; i++) {
        int at = diagonal_at(n, i);
        tiles->own[i] = tiles->ab[at];
        tiles->aa[at] = tiles->ab[at] = tiles->ba[at] = tiles->bb[at] = 0;
    }
    return 1;
}

DISPATCHED(int, linx_pairs, (LinxTiles *tiles, const double *x, float *pairs, double *taken, double *left),
           (tiles, x, pairs, taken, left))
{
    int m = tiles->m, n = padded(m);
    float *share = tiles->lines;
    narrow(m, x, share);
    for (int I = 0; I < n; I += 8) {
        octet in = {0}, out = {0};
        for (int j = 0, at = I * n; j < n; j++, at += 8) {
            octet aa = AT8(tiles->aa + at), ab = AT8(tiles->ab + at);
            octet ba = AT8(tiles->ba + at), bb = AT8(tiles->bb + at);
            in += share[j] * aa + (1 - share[j]) * ab;
            out += share[j] * ba + (1 - share[j]) * bb;
            AT8(pairs + at) = (aa + bb) - (ab + ba) + HAZE;
        }
        for (int i = I; i < I + 8; i++) pairs[diagonal_at(n, i)] = 0;
        widen(in, taken + I);
        widen(out, left + I);
    }
    return 1;
}

/* The products of every row with two vectors. If `upper`, the tiles below the diagonal count as zero. */
INLINE void row_products(int m, int upper, const double *a, const double *z, const double *t, double *with_z,
                         double *with_t)
{
    for (int I = 0, n = padded(m); I < n; I += 8) {
        doubles first[8 / WIDTH] = {{0}}, second[8 / WIDTH] = {{0}};
        for (int j = upper ? I : 0; j < m; j++)
            EACH_PART(k) {
                first[k] += PART(a + I * n + 8 * j, k) * z[j];
                second[k] += PART(a + I * n + 8 * j, k) * t[j];
            }
        EACH_PART(k) PART(with_z + I, k) = first[k], PART(with_t + I, k) = second[k];
    }
}

DISPATCHED(int, linx_products, (LinxTiles *tiles, int i, double *products), (tiles, i, products))
{
    int m = tiles->m, n = padded(m), at = (i & ~7) * n + (i & 7);
    double *z = products + 4 * n, *t = z + n;
    for (int j = 0; j < m; j++) {
        z[j] = tiles->image[at + 8 * j];
        t[j] = j < i ? 0 : tiles->inverse[at + 8 * j];
    }
    row_products(m, 0, tiles->image, z, t, products, products + n);
    row_products(m, 1, tiles->inverse, z, t, products + 2 * n, products + 3 * n);
    return 1;
}

#define MINUS_LOG_REST(t) ((t) * (1 - 0.7f * (t)) / (1.05f - (t)))

DISPATCHED(int, linx_scores, (LinxTiles *tiles, const double *x, double *taken, double *left),
           (tiles, x, taken, left))
{
    int m = tiles->m, n = padded(m);
    float *share = tiles->lines;
    narrow(m, x, share);
    for (int I = 0; I < n; I += 8) {
        octet in = {0}, out = {0};
        for (int j = 0, at = I * n; j < m; j++, at += 8) {
            octet aa = AT8(tiles->aa + at), ab = AT8(tiles->ab + at);
            octet ba = AT8(tiles->ba + at), bb = AT8(tiles->bb + at);
            in += share[j] * MINUS_LOG_REST(aa) + (1 - share[j]) * MINUS_LOG_REST(ab);
            out += share[j] * MINUS_LOG_REST(ba) + (1 - share[j]) * MINUS_LOG_REST(bb);
        }
        widen(in, taken + I);
        widen(out, left + I);
    }
    return 1;
}

DISPATCHED(int, linx_system, (LinxTiles *tiles, const double *x, const double *total, const double *extra),
           (tiles, x, total, extra))
{
    int m = tiles->m, n = padded(m);
    float *a = tiles->lines, *b = a + n, *both = b + n, pin = 0.1f / m;
    for (int i = 0; i < n; i++) {
        a[i] = i < m ? total[i] * x[i] : 0;
        b[i] = i < m ? total[i] * (1 - x[i]) : 0;
        both[i] = i < m ? total[i] * x[i] * (1 - x[i]) : 0;
    }
    for (int I = 0; I < n; I += 8)
        for (int j = 0, at = I * n; j < n; j++, at += 8) {
            octet aa = AT8(tiles->aa + at), ab = AT8(tiles->ab + at);
            octet ba = AT8(tiles->ba + at), bb = AT8(tiles->bb + at);
            octet from_a = aa * a[j] + ab * b[j], from_b = ba * a[j] + bb * b[j];
            AT8(tiles->uv + at) = AT8(both + I) * (from_b - from_a);
            if (j >= I + 8) continue;
            /* The common scale of a and b is free; `pin` holds it. */
            AT8(tiles->vv + at) = pin - AT8(a + I) * from_a - AT8(b + I) * from_b;
            AT8(tiles->uu + at) = AT8(both + I) * both[j] * ((aa - ab) - (ba - bb));
        }
    for (int i = 0; i < n; i++) {
        int at = diagonal_at(n, i);
        float apart = i < m ? 1 - tiles->own[i] : 0;
        tiles->vv[at] = i < m ? pin + DAMPING + total[i] * (1 - total[i]) + 2 * a[i] * b[i] * apart : 1e6f;
        tiles->uv[at] = both[i] * (b[i] - a[i]) * apart;
        tiles->uu[at] = i < m ? extra[i] + both[i] * DAMPING + 2 * both[i] * both[i] * apart : 1;
    }
    if (!float_cholesky(n, tiles->vv, 0, NULL)) return 0;
    float_divide_rows(n, tiles->vv, 0, tiles->uv);
    for (int I = 0; I < n; I += 8)
        for (int J = 0; J <= I; J += 8) {
            float *tile = tiles->uu + I * n + 8 * J;
            float_product(m, tiles->uv + I * n, tiles->uv + J * n, 1, tile, tile);
        }
    return float_cholesky(n, tiles->uu, 0, NULL);
}

INLINE octet panel_times(int depth, const float *panel, const float *vector)
{
    octet even = {0}, odd = {0};
    for (int j = 0; j < depth; j += 2) {
        even += AT8(panel + 8 * j) * vector[j];
        odd += AT8(panel + 8 * j + 8) * vector[j + 1];
    }
    return even + odd;
}

/* Entry j of a' vector, for the eight j from J. */
INLINE void transposed_times(int n, int J, const float *a, const float *vector, float *out)
{
    octet sums[8] = {{0}};
    for (int I = 0; I < n; I += 8)
        for (int j = 0; j < 8; j++) sums[j] += AT8(a + I * n + 8 * (J + j)) * AT8(vector + I);
    for (int j = 0; j < 8; j++) {
        octet folded = sums[j] + SHUFFLE8(sums[j], sums[j], 4, 5, 6, 7, 0, 1, 2, 3);
        out[j] = SUM(folded);
    }
}

DISPATCHED(int, linx_divide, (LinxTiles *tiles, const float *factor, int transposed, double *vector),
           (tiles, factor, transposed, vector))
{
    int m = tiles->m, n = padded(m);
    float *x = tiles->lines;
    narrow(m, vector, x);
    if (transposed)
        float_divide_transposed(n, factor, x);
    else
        float_divide(n, factor, x);
    for (int i = 0; i < m; i++) vector[i] = x[i];
    return 1;
}

DISPATCHED(int, linx_couple, (LinxTiles *tiles, int transposed, const double *vector, double *total),
           (tiles, transposed, vector, total))
{
    int m = tiles->m, n = padded(m);
    float *x = tiles->lines, *image = x + n;
    narrow(m, vector, x);
    for (int I = 0; I < n; I += 8)
        if (transposed)
            transposed_times(n, I, tiles->uv, x, image + I);
        else
            AT8(image + I) = -panel_times(n, tiles->uv + I * n, x);
    for (int i = 0; i < m; i++) total[i] -= image[i];
    return 1;
}
