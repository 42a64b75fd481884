#include "pair_tiles.h"

#include <string.h>

#include "panels.h"

#define OVERSHOOT 1.45f /* of a coordinate step, except in the first and the last sweep */

DISPATCHED(int, pairs_mix,
           (PairTiles *tiles, int sweeps, const double *wanted, const double *shortest, const double *longest,
            double *lift),
           (tiles, sweeps, wanted, shortest, longest, lift))
{
    int m = tiles->m, n = padded(m);
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int I = 0; I < n; I += 8) {
            float pulls[64], stride = sweep == 0 || sweep + 1 == sweeps ? 1 : OVERSHOOT;
            const float *corner = tiles->pairs + I * n + 8 * I;
            float_product(m, tiles->vectors, tiles->pairs + I * n, 1, NULL, pulls);
#pragma GCC unroll 8
            for (int i = 0; i < 8; i++) {
                if (I + i == m) break;
                octet pull = AT8(pulls + 8 * i), squares = pull * pull;
                squares += SHUFFLE8(squares, squares, 4, 5, 6, 7, 0, 1, 2, 3);
                float length = sqrtf(SUM(squares)) + 1e-6f, needed = wanted[I + i];
                float least = length * (1 / (float)longest[I + i]);
                float most = length * (1 / (float)shortest[I + i]);
                needed = needed < least ? least : needed;
                needed = needed > most ? most : needed;
                octet step = pull * (-stride / needed) - stride * AT8(tiles->vectors + 8 * (I + i));
                AT8(tiles->vectors + 8 * (I + i)) += step;
                for (int j = i + 1; j < 8; j++) AT8(pulls + 8 * j) += step * corner[8 * i + j];
                lift[I + i] = needed;
            }
        }
    return 1;
}

DISPATCHED(int, pairs_raise_lift, (PairTiles *tiles, double least_share, double *lift),
           (tiles, least_share, lift))
{
    int m = tiles->m, n = padded(m);
    for (int i = m; i < n; i++) lift[i] = 1;
    for (int I = 0; I < n; I += 8)
        memcpy(tiles->factor + I * n, tiles->pairs + I * n, 8 * (I + 8) * sizeof(float));
    for (int i = 0; i < n; i++) tiles->factor[diagonal_at(n, i)] = lift[i];
    return float_cholesky(n, tiles->factor, least_share, lift);
}
