/* Cholesky factors and inverses on tiles, for orders at which LAPACK's take several times as long.
 *
 * Matrices are column-major and packed, and only their lower half is read or written.
 */
#ifndef MESP_FACTORS_H
#define MESP_FACTORS_H

/* Factor in place. Returns 1, or 0 unless the matrix is positive definite, or -1 if there is no memory. */
int tiled_cholesky(int m, double *a);

/* From a factor to its inverse, or if `whole` to that of its matrix. Returns 1, or -1 if there is no memory. */
int tiled_inverse(int m, double *a, int whole);

#endif
