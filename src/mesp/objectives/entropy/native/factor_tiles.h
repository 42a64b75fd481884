/* A symmetric matrix on tiles, factored with a shift. Vectors must have room for m rounded up to 8. */
#ifndef MESP_FACTOR_TILES_H
#define MESP_FACTOR_TILES_H

typedef struct {
    int m;
    double *matrix, *factor; /* M, and L with L L' = M - diag(shift) */
    double *inverse;         /* the columns of inverse(L), as rows */
    float *rows, *system;    /* those rows at unit length; a Newton system and four vectors */
} FactorTiles;

/* Take M from `matrix`, of order `stride`, at the m rows and columns `members`. */
int tiles_load(FactorTiles *tiles, int m, const int *members, const double *matrix, int stride);

/* Factor M - diag(shift). Returns 0 unless it is positive definite. */
int tiles_factor(FactorTiles *tiles, const double *shift);

/* vector = inverse(M - diag(shift)) vector, for the shift last factored. */
int tiles_solve(FactorTiles *tiles, double *vector);

/* The diagonal of that inverse. */
int tiles_invert(FactorTiles *tiles, double *diagonal);

/* Divide `step` by diag(scale) R diag(scale) + diag(extra) - link link', in single precision. R holds the
 * squared correlations of the inverse, which has this `diagonal`. Returns 0 if Cholesky fails. */
int tiles_barrier_step(FactorTiles *tiles, const double *diagonal, const double *scale, const double *extra,
                       const double *link, double *step);

#endif
