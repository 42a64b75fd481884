/* The two innermost loops of the enumeration, on a noise matrix R and a second matrix M: the signal's Gram
 * matrix for a sum of traces, or R plus that for a ratio of determinants. Both hold their lower triangles in
 * rows that are `stride` apart, with the diagonal kept apart. Vectors need room for their length plus 4. */
#ifndef MESP_PAIRS_H
#define MESP_PAIRS_H

typedef struct {
    double *r, *m, *r_diagonal, *m_diagonal;
} Level;

/* Eliminating one variable changes R by -a b' and M by -(p q' + q p'). */
typedef struct {
    int stride, by_ratio;
    double *a, *p, *q, *first;
    const double *b;
} Pivot;

/* Eliminate variable `count` from those before it: fill the pivot and the diagonals of `next`, and its
 * triangles too if `whole`. Returns 0 if a variance is not positive. */
int eliminate_last(Pivot *pivot, const Level *level, Level *next, int count, int whole);

/* The first row, from `row` to `count`, that has a pair worth more than `need` once the pivot is eliminated;
 * `count` if there is none. `next` has the diagonals after that elimination. */
int find_pair(Pivot *pivot, const Level *level, const Level *next, int row, int count, double need);

#endif
