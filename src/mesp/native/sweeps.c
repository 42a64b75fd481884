#include "sweeps.h"

#include "simd.h"

typedef long long quad_mask __attribute__((vector_size(32)));

DISPATCHED(int, eliminate,
           (int count, int level, int stride, int left, const int *candidates, const double *column,
            const double *weights, const double *rows, const double *worths, double inverse, double *row,
            double *fresh, double *top),
           (count, level, stride, left, candidates, column, weights, rows, worths, inverse, row, fresh, top))
{
    /* Each lane keeps its own largest values in order, by a chain of exchanges without branches. */
    quad lanes[MOST_LEFT + 1];
    int depth = (count + 3) / 4 < left ? (count + 3) / 4 : left, heads[4] = {0, 1, 2, 3};
    for (int j = 0; j <= depth; j++) lanes[j] = (quad){0};
    for (int i = 0; i < count; i += 4) {
        const int *c = candidates + i;
        quad entries = {column[c[0]], column[c[1]], column[c[2]], column[c[3]]};
        quad scales = {weights[c[0]], weights[c[1]], weights[c[2]], weights[c[3]]};
        for (int j = 0; j < level; j++) entries -= rows[j * stride - 1] * AT(rows + j * stride + i);
        quad values = AT(worths + i) - entries * entries * (scales * inverse);
        values = (quad)((quad_mask)values & ((quad_mask){0, 1, 2, 3} < count - i));
        AT(row + i) = entries;
        AT(fresh + i) = values;
        for (int j = 0; j < depth; j++) {
            quad_mask exchange = ((quad_mask)values ^ (quad_mask)lanes[j]) & (values > lanes[j]);
            lanes[j] = (quad)((quad_mask)lanes[j] ^ exchange);
            values = (quad)((quad_mask)values ^ exchange);
        }
    }
    const double *flat = (const double *)lanes;
    for (int j = 0; j < left; j++) {
        int first = flat[heads[1]] > flat[heads[0]], second = 2 + (flat[heads[3]] > flat[heads[2]]);
        int lane = first + (second - first) * (flat[heads[second]] > flat[heads[first]]);
        top[j] = flat[heads[lane]];
        heads[lane] += 4 * (top[j] > 0);
    }
    return 0;
}

DISPATCHED(int, rank_above,
           (int count, const double *values, double floor, int *order, double *highest, double *scratch),
           (count, values, floor, order, highest, scratch))
{
    double *kept = scratch, other = *highest;
    int *places = (int *)(scratch + padded(count) + 8), size = 0;
    for (int i = 0; i < count; i++) {
        double value = values[i], below = value * (value <= floor);
        kept[size] = value;
        places[size] = i;
        size += value > floor;
        other = below > other ? below : other;
    }
    *highest = other;
    for (int i = 0; i < size; i++) order[i] = -1;
    for (int i = 0; i < size; i += 8) {
        quad low = AT(kept + i), high = AT(kept + i + 4);
        quad_mask larger[2] = {{0}, {0}};
        for (int j = 0; j < size; j++) {
            quad value = {kept[j], kept[j], kept[j], kept[j]};
            larger[0] -= value > low;
            larger[1] -= value > high;
        }
        for (int lane = 0; lane < 8 && i + lane < size; lane++) {
            long long rank = larger[lane / 4][lane % 4];
            while (order[rank] >= 0) rank++; /* equal values share a rank */
            order[rank] = places[i + lane];
        }
    }
    return size;
}

DISPATCHED(int, subtract_multiple, (int count, double factor, const double *column, double *total),
           (count, factor, column, total))
{
    for (int part = 0; part * WIDTH < count; part++) PART(total, part) -= factor * PART(column, part);
    return 0;
}
