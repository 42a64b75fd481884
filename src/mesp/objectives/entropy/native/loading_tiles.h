/* Aug-Fact's pairs on tiles; see loading_pairs.pyx. Vectors must have room for m rounded up to 8. */
#ifndef MESP_LOADING_TILES_H
#define MESP_LOADING_TILES_H

/* L is the m by k `loadings`, and `shares` holds u_j and v_j in turn. With T = L diag(u) L' and
 * G = diag(scale) matrix diag(scale) - L diag(v) L', H is T (2 G - flat T), entry by entry. `diagonal` comes
 * as that of G's first term, and returns as H's. N is half of what H has above limits limits', for
 * limits = close sqrt(diagonal). Fills `pairs` with H - N. `panels` is scratch for two copies of L. */
int loading_pairs(int m, int k, const double *matrix, const double *scale, const double *loadings,
                  const double *shares, double flat, double close, double *panels, float *pairs,
                  double *diagonal, double *limits);

/* overlap = N x. N is also what the pairs have above limits limits'. */
int loading_overlap(int m, const float *pairs, const double *limits, const double *x, double *overlap);

#endif
