#include "pairs.h"

#include "simd.h"

typedef long long quad_mask __attribute__((vector_size(32)));

#define ANY(mask) ((mask)[0] | (mask)[1] | (mask)[2] | (mask)[3])
#define BEFORE(end, start) ((quad_mask){0, 1, 2, 3} < (end) - (start))

DISPATCHED(int, eliminate_last, (Pivot *pivot, const Level *level, Level *next, int count, int whole),
           (pivot, level, next, count, whole))
{
    const int stride = pivot->stride, by_ratio = pivot->by_ratio;
    const double *b = pivot->b = level->r + count * stride, *m_row = level->m + count * stride;
    double *a = pivot->a, *p = pivot->p, *q = pivot->q;
    double inverse = 1 / level->r_diagonal[count], half = level->m_diagonal[count] / 2;
    double factor = by_ratio ? 0.25 / half : 0;
    quad_mask doubt = {0};
    for (int j = 0; j < count; j += 4) {
        quad own_a = AT(b + j) * inverse, own_p = own_a, own_q = AT(m_row + j);
        if (by_ratio) own_p = own_q * factor;
        else own_q -= own_a * half;
        quad variance = AT(level->r_diagonal + j) - own_a * AT(b + j);
        AT(a + j) = own_a, AT(p + j) = own_p, AT(q + j) = own_q;
        AT(next->r_diagonal + j) = variance;
        AT(next->m_diagonal + j) = AT(level->m_diagonal + j) - 2 * own_p * own_q;
        doubt |= ~(variance > 0) & BEFORE(count, j);
    }
    for (int i = 1; whole && i < count; i++) {
        const double *r = level->r + i * stride, *m = level->m + i * stride, a_i = a[i], p_i = p[i], q_i = q[i];
        double *next_r = next->r + i * stride, *next_m = next->m + i * stride;
        for (int j = 0; j < i; j += 4) {
            AT(next_r + j) = AT(r + j) - a_i * AT(b + j);
            AT(next_m + j) = AT(m + j) - p_i * AT(q + j) - q_i * AT(p + j);
        }
    }
    return !ANY(doubt);
}

/* A pair's worth is a quotient by its 2 x 2 determinant, so it is compared with `need` times that. */
INLINE quad_mask pairs_in_row(const Pivot *pivot, const Level *level, const Level *next, int i, double need,
                              const int by_ratio)
{
    const double *r = level->r + i * pivot->stride, *m = level->m + i * pivot->stride;
    const double *b = pivot->b, *p = pivot->p, *q = pivot->q, *first = pivot->first;
    const double *variances = next->r_diagonal, *partner = by_ratio ? next->m_diagonal : first;
    const double a_i = pivot->a[i], p_i = p[i], q_i = q[i];
    const double on_variance = first[i], on_partner = by_ratio ? partner[i] : variances[i];
    quad_mask found = {0};
    for (int j = 0; j < i; j += 4) {
        quad r_ij = AT(r + j) - a_i * AT(b + j), m_ij = AT(m + j) - p_i * AT(q + j) - q_i * AT(p + j);
        quad lead = on_variance * AT(variances + j) + on_partner * AT(partner + j);
        quad loss = by_ratio ? m_ij * m_ij - need * r_ij * r_ij : r_ij * (2 * m_ij - need * r_ij);
        found |= ~(lead < loss) & BEFORE(i, j);
    }
    return found;
}

INLINE int first_row(Pivot *pivot, const Level *level, const Level *next, int row, int count, double need,
                     const int by_ratio)
{
    for (int j = 0; j < count; j += 4) {
        quad variances = AT(next->r_diagonal + j);
        if (by_ratio) AT(pivot->first + j) = -need * variances;
        else AT(pivot->first + j) = AT(next->m_diagonal + j) - need / 2 * variances;
    }
    /* Nearly always there is none, and one test for all rows is the cheapest way to learn that. */
    quad_mask found = {0};
    for (int i = row; i < count && row == 1; i++) found |= pairs_in_row(pivot, level, next, i, need, by_ratio);
    if (row == 1 && !ANY(found)) return count;
    for (; row < count; row++) {
        found = pairs_in_row(pivot, level, next, row, need, by_ratio);
        if (ANY(found)) break;
    }
    return row;
}

DISPATCHED(int, find_pair, (Pivot *pivot, const Level *level, const Level *next, int row, int count, double need),
           (pivot, level, next, row, count, need))
{
    return pivot->by_ratio ? first_row(pivot, level, next, row, count, need, 1)
                           : first_row(pivot, level, next, row, count, need, 0);
}
