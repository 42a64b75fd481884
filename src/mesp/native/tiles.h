/* Products and Cholesky factors on 8 by 8 tiles, for orders at which BLAS spends its time packing.
 *
 * A matrix of padded order n lies in panels of eight rows: entry (i, j) is at (i - i % 8) n + 8 j + i % 8,
 * so the tile at (I, J), both multiples of 8, is the 64 entries from I n + 8 J. A Cholesky factor holds
 * the reciprocals of its diagonal. panels.h includes this once for each precision.
 */
#define LANES (int)(sizeof(VECTOR) / sizeof(REAL))
#define PARTS (8 / LANES)
#define OVERLIFT 3 /* a pivot that is lifted too little drags down all later ones */

/* out = in + sign a b' over `depth` columns of two panels; `in` may be NULL, or the same as `out`. */
INLINE void TILE(product)(int depth, const REAL *a, const REAL *b, int sign, const REAL *in, REAL *out)
{
#if NATIVE_BYTES == 64
    if (sizeof(REAL) == sizeof(float)) {
        paired_product(depth, (const float *)a, (const float *)b, sign, (const float *)in, (float *)out);
        return;
    }
#endif
    for (int first = 0; first < 8; first += LANES) {
        VECTOR sum[LANES][PARTS];
        for (int j = 0; j < LANES; j++)
            for (int part = 0; part < PARTS; part++)
                sum[j][part] = in ? *(VECTOR *)(in + 8 * (first + j) + LANES * part) : (VECTOR){0};
        for (long k = 0; k < 8L * depth; k += 8)
            for (int j = 0; j < LANES; j++)
                for (int part = 0; part < PARTS; part++) {
                    VECTOR term = *(VECTOR *)(a + k + LANES * part) * b[k + first + j];
                    sum[j][part] = sign > 0 ? sum[j][part] + term : sum[j][part] - term;
                }
        for (int j = 0; j < LANES; j++)
            for (int part = 0; part < PARTS; part++)
                *(VECTOR *)(out + 8 * (first + j) + LANES * part) = sum[j][part];
    }
}

/* tile = tile inverse(corner)', where `corner` is a diagonal tile of a factor. */
INLINE void TILE(divide_tile)(const REAL *corner, REAL *tile)
{
    for (int part = 0; part < 8; part += LANES) {
        VECTOR column[8];
#pragma GCC unroll 8
        for (int j = 0; j < 8; j++) {
            column[j] = *(VECTOR *)(tile + 8 * j + part);
#pragma GCC unroll 8
            for (int k = 0; k < j; k++) column[j] -= column[k] * corner[8 * k + j];
            column[j] *= corner[9 * j];
        }
        for (int j = 0; j < 8; j++) *(VECTOR *)(tile + 8 * j + part) = column[j];
    }
}

/* Entries above the diagonal are left without meaning. */
INLINE int TILE(factor_tile)(REAL *tile, REAL least_share, double *lift)
{
    REAL pivots[8];
#pragma GCC unroll 8
    for (int j = 0; j < 8; j++) {
        pivots[j] = tile[9 * j];
        REAL least = lift ? least_share * (REAL)lift[j] : 0;
        if (lift ? !(pivots[j] >= least) : !(pivots[j] > 0)) {
            if (!lift || !(pivots[j] > -1e6f)) return 0;
            REAL lifted = least + OVERLIFT * (least - pivots[j]);
            lift[j] += (double)lifted - pivots[j];
            pivots[j] = lifted;
        }
        REAL inverse = 1 / pivots[j], *column = tile + 8 * j;
#pragma GCC unroll 8
        for (int k = j + 1; k < 8; k++)
            for (int part = k / LANES * LANES; part < 8; part += LANES)
                *(VECTOR *)(tile + 8 * k + part) -= *(VECTOR *)(column + part) * (column[k] * inverse);
    }
    for (int j = 0; j < 8; j++) {
        REAL inverse = 1 / (REAL)sqrt(pivots[j]);
        for (int part = 0; part < 8; part += LANES) *(VECTOR *)(tile + 8 * j + part) *= inverse;
        tile[9 * j] = inverse;
    }
    return 1;
}

/* Factor the lower tiles in place. Returns 0 unless the matrix is positive definite.
 * With a `lift`, a pivot below `least_share` of its entry there is lifted instead, and that entry with it. */
INLINE int TILE(cholesky)(int n, REAL *a, REAL least_share, double *lift)
{
    for (int J = 0; J < n; J += 8) {
        REAL *corner = a + J * n + 8 * J;
        for (int I = J; I < n; I += 8) {
            REAL *tile = a + I * n + 8 * J;
            TILE(product)(J, a + I * n, a + J * n, -1, tile, tile);
            if (I > J)
                TILE(divide_tile)(corner, tile);
            else if (!TILE(factor_tile)(corner, least_share, lift ? lift + J : NULL))
                return 0;
        }
    }
    return 1;
}

/* a = a inverse(factor)'. If `upper`, a is upper triangular and its lower tiles are not touched. */
INLINE void TILE(divide_rows)(int n, const REAL *factor, int upper, REAL *a)
{
    for (int J = 0; J < n; J += 8)
        for (int I = 0; I < (upper ? J + 8 : n); I += 8) {
            int skip = upper ? I : 0;
            REAL *tile = a + I * n + 8 * J;
            TILE(product)(J - skip, a + I * n + 8 * skip, factor + J * n + 8 * skip, -1, tile, tile);
            TILE(divide_tile)(factor + J * n + 8 * J, tile);
        }
}

/* x = inverse(factor) x */
INLINE void TILE(divide)(int n, const REAL *factor, REAL *x)
{
    for (int I = 0; I < n; I += 8) {
        const REAL *panel = factor + I * n, *corner = panel + 8 * I;
        for (int part = 0; part < 8; part += LANES) {
            VECTOR sums[4] = {{0}};
            for (int j = 0; j < I; j += 4)
                for (int k = 0; k < 4; k++) sums[k] += *(VECTOR *)(panel + 8 * (j + k) + part) * x[j + k];
            *(VECTOR *)(x + I + part) -= (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
        for (int i = 0; i < 8; i++) {
            for (int k = 0; k < i; k++) x[I + i] -= corner[8 * k + i] * x[I + k];
            x[I + i] *= corner[9 * i];
        }
    }
}

/* x = inverse(factor)' x */
INLINE void TILE(divide_transposed)(int n, const REAL *factor, REAL *x)
{
    for (int J = n - 8; J >= 0; J -= 8) {
        const REAL *corner = factor + J * n + 8 * J;
        VECTOR sums[8] = {{0}};
        for (int I = J + 8; I < n; I += 8)
            for (int part = 0; part < 8; part += LANES)
                for (int j = 0; j < 8; j++)
                    sums[j] += *(VECTOR *)(factor + I * n + 8 * (J + j) + part) * *(VECTOR *)(x + I + part);
        for (int j = 7; j >= 0; j--) {
            REAL known = 0;
            for (int lane = 0; lane < LANES; lane++) known += sums[j][lane];
            for (int k = 7; k > j; k--) known += corner[8 * j + k] * x[J + k];
            x[J + j] = (x[J + j] - known) * corner[9 * j];
        }
    }
}

#undef LANES
#undef PARTS
#undef OVERLIFT
#undef REAL
#undef VECTOR
#undef TILE
