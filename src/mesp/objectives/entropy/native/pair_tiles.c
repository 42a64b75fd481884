#include "pair_tiles.h"

#include <string.h>

#define REAL float
#define VECTOR floats
#define TILE(name) float_##name
#include "tiles.h"

#define OVERLIFT 3      /* a pivot that is lifted too little drags down all later ones */
#define OVERSHOOT 1.45f /* of a coordinate step, except in the first and the last sweep */

DISPATCHED(int, pairs_mix,
           (PairTiles *tiles, int sweeps, const double *wanted, const double *shortest, const double *longest,
            double *room),
           (tiles, sweeps, wanted, shortest, longest, room))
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
                room[I + i] = needed;
            }
        }
    return 1;
}

/* As float_factor_tile, but a pivot that is too small is lifted, and its room with it. */
INLINE int factor_lifted(float *tile, float least_share, double *room)
{
    float pivots[8];
#pragma GCC unroll 8
    for (int j = 0; j < 8; j++) {
        float pivot = tile[9 * j], least = least_share * (float)room[j];
        if (!(pivot >= least)) {
            if (!(pivot > -1e6f)) return 0;
            float lifted = least + OVERLIFT * (least - pivot);
            room[j] += (double)lifted - pivot;
            pivot = lifted;
        }
        pivots[j] = pivot;
        float inverse = 1 / pivot;
#pragma GCC unroll 8
        for (int k = j + 1; k < 8; k++) AT8(tile + 8 * k) -= AT8(tile + 8 * j) * (tile[8 * j + k] * inverse);
    }
    for (int j = 0; j < 8; j++) {
        float inverse = 1 / sqrtf(pivots[j]);
        AT8(tile + 8 * j) *= inverse;
        tile[9 * j] = inverse;
    }
    return 1;
}

DISPATCHED(int, pairs_make_room, (PairTiles *tiles, double least_share, double *room),
           (tiles, least_share, room))
{
    int m = tiles->m, n = padded(m);
    for (int i = m; i < n; i++) room[i] = 1;
    for (int J = 0; J < n; J += 8) {
        float *corner = tiles->factor + J * n + 8 * J;
        memcpy(corner, tiles->pairs + J * n + 8 * J, 64 * sizeof(float));
        for (int j = 0; j < 8; j++) corner[9 * j] = room[J + j];
        float_product(J, tiles->factor + J * n, tiles->factor + J * n, -1, corner, corner);
        if (!factor_lifted(corner, least_share, room + J)) return 0;
        for (int I = J + 8; I < n; I += 8) {
            float *panel = tiles->factor + I * n;
            float_product(J, panel, tiles->factor + J * n, -1, tiles->pairs + I * n + 8 * J, panel + 8 * J);
            float_divide_tile(corner, panel + 8 * J);
        }
    }
    return 1;
}
