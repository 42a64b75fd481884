#include "loading_tiles.h"

#include <string.h>

#include "pair_tiles.h"
#include "panels.h"

typedef long long doubles_mask __attribute__((vector_size(NATIVE_BYTES)));
#define POSITIVE(values) ((doubles)((doubles_mask)(values) & ((values) > 0)))

DISPATCHED(int, loading_pairs,
           (int m, int k, const double *matrix, const double *scale, const double *loadings,
            const double *shares, double flat, double close, double *panels, float *pairs, double *diagonal,
            double *limits),
           (m, k, matrix, scale, loadings, shares, flat, close, panels, pairs, diagonal, limits))
{
    int n = padded(m);
    double *tops = panels, *cuts = tops + n * k;
    for (int I = 0; I < n; I += 8) {
        double t[64], g[64], scales[8];
        for (int j = 0; j < k; j++) {
            double first = sqrt(shares[2 * j]), second = sqrt(shares[2 * j + 1]);
            EACH_PART(part) {
                PART(tops + I * k + 8 * j, part) = PART(loadings + I + j * m, part) * first;
                PART(cuts + I * k + 8 * j, part) = PART(loadings + I + j * m, part) * second;
            }
            for (int i = m - I; i < 8; i++) tops[I * k + 8 * j + i] = cuts[I * k + 8 * j + i] = 0;
        }
        for (int i = 0; i < 8; i++) scales[i] = I + i < m ? scale[I + i] : 0;
        for (int J = I; J >= 0; J -= 8) {
            float *tile = pairs + I * n + 8 * J;
            double_product(k, tops + I * k, tops + J * k, 1, NULL, t);
            double_product(k, cuts + I * k, cuts + J * k, 1, NULL, g);
            if (J == I)
                for (int i = 0; i < 8; i++) {
                    double own = t[9 * i] * (2 * (diagonal[I + i] - g[9 * i]) - flat * t[9 * i]);
                    diagonal[I + i] = I + i < m ? own : 0;
                    limits[I + i] = close * sqrt(fabs(diagonal[I + i]));
                }
            for (int j = 0; j < 8; j++) {
                int column = J + j < m ? J + j : 0;
                const double *entries = matrix + I + (long)column * m;
                double weight = J + j < m ? scale[column] : 0, limit = limits[J + j];
                EACH_PART(part) {
                    doubles rest = PART(entries, part) * PART(scales, part) * weight - PART(g + 8 * j, part);
                    doubles pair = PART(t + 8 * j, part) * (2 * rest - flat * PART(t + 8 * j, part)) + HAZE;
                    PART(t + 8 * j, part) = pair - POSITIVE(pair - PART(limits + I, part) * limit) / 2;
                }
            }
            for (int i = 0; i < 64; i++) tile[i] = t[i];
            if (J == I)
                for (int i = 0; i < 8; i++) tile[9 * i] = 0;
            else
                transpose_tile(tile, pairs + J * n + 8 * I);
        }
    }
    return 1;
}

DISPATCHED(int, loading_overlap,
           (int m, const float *pairs, const double *limits, const double *x, double *overlap),
           (m, pairs, limits, x, overlap))
{
    int n = padded(m);
    memset(overlap, 0, n * sizeof(double));
    for (int j = 0; j < m; j++)
        for (int I = 0; I < n && x[j] > 0; I += 8) {
            double column[8];
            for (int i = 0; i < 8; i++) column[i] = pairs[I * n + 8 * j + i];
            EACH_PART(part) {
                doubles excess = PART(column, part) - PART(limits + I, part) * limits[j];
                PART(overlap + I, part) += POSITIVE(excess) * x[j];
            }
        }
    return 1;
}
