/* The loops of the pair loss; pair_loss.pyx has the method. Vectors must have room for m rounded up to 8. */
#ifndef MESP_PAIR_TILES_H
#define MESP_PAIR_TILES_H

#define HAZE 1e-9f /* added to each pair, as smaller entries make subnormal products, which are slow */

typedef struct {
    int m;
    float *pairs, *factor; /* A, on both sides of its zero diagonal; the factor of A + diag(lift) */
    float *vectors;        /* eight entries for each variable */
} PairTiles;

/* Sweeps of coordinate descent on the sum of A_ij v_i'v_j + wanted_i |v_i|^2, with each |v_i| between
 * `shortest` and `longest`. Once they converge, `lift` makes A + diag(lift) just semidefinite. */
int pairs_mix(PairTiles *tiles, int sweeps, const double *wanted, const double *shortest,
              const double *longest, double *lift);

/* Add to a positive `lift` until Cholesky's pivots for A + diag(lift), in single precision, are at least
 * `least_share` of it. Returns 0 if that takes absurdly much. */
int pairs_raise_lift(PairTiles *tiles, double least_share, double *lift);

#endif
