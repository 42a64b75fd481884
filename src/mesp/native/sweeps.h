/* Short vector loops whose Cython versions were bound by branches and calls. Vectors need room for their
 * length rounded up to 8. */
#ifndef MESP_SWEEPS_H
#define MESP_SWEEPS_H

#define MOST_LEFT 32

/* Enumeration: eliminate one variable. With the `level` earlier Cholesky rows `stride` apart, each holding
 * the pivot's entry just before the candidates', row = column[candidates] - rows' pivot entries, and
 * fresh = worths - inverse row^2 weights[candidates]. `top` gets the `left` largest of fresh, in order. */
int eliminate(int count, int level, int stride, int left, const int *candidates, const double *column,
              const double *weights, const double *rows, const double *worths, double inverse, double *row,
              double *fresh, double *top);

/* The places of the values above `floor`, largest first, into `order`; returns how many. `highest` rises
 * to the largest of the others. `scratch` needs room for two vectors. */
int rank_above(int count, const double *values, double floor, int *order, double *highest, double *scratch);

/* Quadratic model: total -= factor column. */
int subtract_multiple(int count, double factor, const double *column, double *total);

#endif
