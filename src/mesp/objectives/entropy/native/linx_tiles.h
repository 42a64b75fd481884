/* The O(m^3) and O(m^2) loops of double-scaled linx; linx.pyx has the method.
 *
 * The cut is computed in double precision. The cosines between its vectors T C e_i and T e_i, and the Newton
 * system made of them, need only single precision. Vectors must have room for m rounded up to 8.
 */
#ifndef MESP_LINX_TILES_H
#define MESP_LINX_TILES_H

typedef struct {
    int m;
    double *factor, *inverse, *image; /* L, and T e_i and T C e_i as rows */
    float *aa, *ab, *ba, *bb;         /* squared cosines; a stands for T C e_i and b for T e_i */
    float *vv, *uv, *uu;              /* the Newton system, then its factors */
    float *own;                       /* the diagonal of ab, which is zero there */
    float *lines;                     /* room for four vectors */
} LinxTiles;

/* Factor (1 + jitter on the diagonal) C diag(a) C + diag(b) = L L', with T = inverse(L). Fills the squared
 * norms p and q, the diagonal of the matrix, and the diagonal of T. Returns 0 if Cholesky fails. */
int linx_factor(LinxTiles *tiles, int m, const double *matrix, const double *a, const double *b,
                double jitter, double *p, double *q, double *diagonal, double *pivots);

/* Fill the squared cosines, each cosine first brought nearer to zero by `error`. */
int linx_cosines(LinxTiles *tiles, const double *p, const double *q, double error);

/* For each i, the sum over j of x_j cos^2 to a_j + (1 - x_j) cos^2 to b_j, where the cosines are those of a_i
 * for `taken` and of b_i for `left`. Also fills the tiles of `pairs` with aa - ab - ba + bb. */
int linx_pairs(LinxTiles *tiles, const double *x, float *pairs, double *taken, double *left);

/* The products a_j'a_i, a_j'b_i, b_j'a_i and b_j'b_i for all j, as four of six padded vectors. */
int linx_products(LinxTiles *tiles, int i, double *products);

/* The sums of linx_pairs, with about -log(1 - cos^2) for cos^2. */
int linx_scores(LinxTiles *tiles, const double *x, double *taken, double *left);

/* Build and factor the Newton system; `extra` is added to the diagonal of uu. Returns 0 if Cholesky fails. */
int linx_system(LinxTiles *tiles, const double *x, const double *total, const double *extra);

/* vector = inverse(factor) vector, or with the factor transposed. */
int linx_divide(LinxTiles *tiles, const float *factor, int transposed, double *vector);

/* total += uv vector, or total -= uv' vector. */
int linx_couple(LinxTiles *tiles, int transposed, const double *vector, double *total);

#endif
