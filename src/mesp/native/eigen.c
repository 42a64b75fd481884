#include "eigen.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "simd.h"

/* The matrix is scaled to a largest entry near 1. Off-diagonal entries are kept from falling below this,
 * far under rounding, so that no product of them underflows within a step. */
#define TINY 1e-20

/* Apply the pending update A -= v w' + w v' to the leading block, and multiply that block by u. */
INLINE void update_and_multiply(int n, int size, double *panels, const double *v, const double *w,
                                const double *u, double *product)
{
    for (int row = 0; row < size; row += 8) {
        double *a = panels + row * n;
        doubles own_v[8 / WIDTH], own_w[8 / WIDTH], sums[2][8 / WIDTH] = {{{0}}};
        EACH_PART(k) own_v[k] = PART(v + row, k), own_w[k] = PART(w + row, k);
        /* An odd size takes in the column that has just been read, where u is 0. */
        for (int j = 0; j < size; j += 2)
            for (int side = 0; side < 2; side++, a += 8) {
                double vj = v[j + side], wj = w[j + side], uj = u[j + side];
                EACH_PART(k) {
                    doubles entry = PART(a, k) - own_v[k] * wj - own_w[k] * vj;
                    sums[side][k] += entry * uj;
                    PART(a, k) = entry;
                }
            }
        EACH_PART(k) PART(product + row, k) = sums[0][k] + sums[1][k];
    }
}

INLINE double dot(int size, const double *a, const double *b)
{
    quad total = {0};
    for (int i = 0; i < size; i += 4) total += AT(a + i) * AT(b + i);
    return SUM(total);
}

/* The matrix lies in panels of eight rows. Reflector i is I - u u', and acts on the first i coordinates. */
INLINE void tridiagonalise(Eigen *eigen, double *d, double *e, double *w, double *y)
{
    int n = eigen->order, width = padded(n);
    const double *v = w;
    memset(w, 0, width * sizeof(double));
    for (int i = n - 1; i >= 0; i--) {
        double *u = eigen->reflectors + i * width;
        int end = padded(i + 1);
        for (int row = 0; row < end; row += 4) {
            quad a = AT(eigen->panels + (row & ~7) * n + i * 8 + (row & 4));
            AT(u + row) = a - AT(v + row) * w[i] - AT(w + row) * v[i];
        }
        d[i] = u[i];
        if (i == 0) break;
        for (int row = i; row < end; row++) u[row] = 0;
        double length = sqrt(dot(i, u, u)), last = u[i - 1];
        e[i - 1] = -copysign(length, last);
        u[i - 1] = last - e[i - 1];
        double scale = length > TINY ? 1 / sqrt(length * (length + fabs(last))) : 0;
        for (int row = 0; row < end; row += 4) AT(u + row) *= scale;
        update_and_multiply(n, i, eigen->panels, v, w, u, y);
        double half = dot(i, u, y) / 2;
        for (int row = 0; row < padded(i); row += 4) AT(w + row) = AT(y + row) - half * AT(u + row);
        v = u;
    }
}

/* One explicitly shifted QR sweep over d[0..last]. With P the leading minors and N the squared norms of
 * the rotations' running product, the serial part is two multiply-adds a row, and the roots vectorise. */
INLINE void sweep(int last, double shift, double *restrict d, double *restrict e, double *restrict cosines,
                  double *restrict sines, double *restrict P, double *restrict N, double *restrict inverse)
{
    double cosine = 1, sine = 0, pivot = d[0] - shift;
    for (int start = 0; start < last;) {
        /* Index k of P, N and inverse belongs to row start + k - 1. A run ends before N leaves its range. */
        int count = 0;
        double before = P[0] = cosine, minor = P[1] = pivot, norm = N[0] = inverse[0] = 1;
        do {
            double square = e[start + count] * e[start + count];
            double next = minor * (d[start + count + 1] - shift) - square * before;
            count++;
            N[count] = norm = minor * minor + square * norm;
            before = minor;
            P[count + 1] = minor = next;
        } while (start + count < last && norm > 1e-200 && norm < 1e200);
        int whole = (count + 3) & ~3;
        for (int k = 0; k < whole; k++) inverse[k + 1] = 1 / sqrt(N[k + 1]);
        for (int k = 0; k < whole; k++) {
            cosines[start + k] = P[k + 1] * inverse[k + 1];
            sines[start + k] = e[start + k] * (N[k] * inverse[k]) * inverse[k + 1];
        }
        for (int k = 0; k < count; k++) {
            double own = (P[k] * inverse[k]) * (P[k + 1] * inverse[k]);
            double next = (P[k + 1] * inverse[k + 1]) * (P[k + 2] * inverse[k + 1]);
            d[start + k] = own + (d[start + k + 1] - next);
        }
        sines[start - 1] = sine;
        for (int k = 0; k < count; k++) {
            double entry = sines[start + k - 1] * (N[k + 1] * inverse[k + 1]) * inverse[k];
            e[start + k - 1] = fabs(entry) > TINY ? entry : TINY;
        }
        start += count;
        cosine = cosines[start - 1];
        sine = sines[start - 1];
        pivot = minor * inverse[count];
    }
    e[last - 1] = sine * pivot;
    d[last] = shift + cosine * pivot;
}

/* Sizes are ordered as their bits are, and a maximum of integers is vectorised. NaN counts as largest. */
INLINE double largest_size(int count, const double *values)
{
    long long largest = 0, bits;
    double size;
    for (int i = 0; i < count; i++) {
        memcpy(&bits, values + i, sizeof bits);
        bits &= LLONG_MAX;
        largest = bits > largest ? bits : largest;
    }
    memcpy(&size, &largest, sizeof size);
    return size;
}

DISPATCHED(int, eigen_values, (Eigen *eigen, int n, const double *matrix, double *values),
           (eigen, n, matrix, values))
{
    int line = padded(n) + 8, used = 1, exponent;
    double *d = eigen->lines, *e = d + line + 4, *P = d + 3 * line, *N = P + line, *inverse = N + line;
    double largest = largest_size(n * n, matrix);
    if (!(largest < 1e300)) return 0;
    frexp(largest > 1e-300 ? largest : 1, &exponent);
    double scale = ldexp(1, -exponent);
    for (int row = 0; row < n; row += 8)
        for (int j = 0; j < n; j++) {
            double *a = eigen->panels + row * n + j * 8;
            if (row + 8 <= n) {
                AT(a) = AT(matrix + row + j * n) * scale;
                AT(a + 4) = AT(matrix + row + 4 + j * n) * scale;
            } else
                for (int i = 0; i < 8; i++) a[i] = row + i < n ? matrix[row + i + j * n] * scale : 0;
        }
    eigen->order = n;
    eigen->sweep_count = 0;
    tridiagonalise(eigen, d, e, P, N);
    for (int i = 0; i < line; i++) N[i] = P[i] = 1;
    for (int i = 0; i < n - 1; i++) e[i] = fabs(e[i]) > TINY ? e[i] : TINY;

    for (int last = n - 1; last > 0; last--)
        while (!(fabs(e[last - 1]) <= DBL_EPSILON)) {
            if (eigen->sweep_count == 4 * (n + 8) || used + last + 8 > 2 * (n + 8) * (n + 8)) return 0;
            double half = (d[last - 1] - d[last]) / 2, square = e[last - 1] * e[last - 1];
            double shift = d[last] - square / (half + copysign(sqrt(half * half + square), half));
            sweep(last, shift, d, e, eigen->cosines + used, eigen->sines + used, P, N, inverse);
            eigen->sweep_ends[eigen->sweep_count++] = last;
            used += last + 1;
        }

    for (int i = 0; i < n; i++) {
        int rank = 0;
        if (!isfinite(d[i])) return 0;
        for (int j = 0; j < i; j++) rank += d[j] >= d[i];
        for (int j = i + 1; j < n; j++) rank += d[j] > d[i];
        eigen->places[i] = rank;
        values[rank] = d[i] / scale;
    }
    return 1;
}

/* Undo the sweeps on eight columns. Those that ended above `first_row` left these columns alone. */
INLINE void rotate_back(const Eigen *eigen, int first_row, double *block)
{
    int sweeps = 0, used = 1;
    while (sweeps < eigen->sweep_count && eigen->sweep_ends[sweeps] >= first_row)
        used += eigen->sweep_ends[sweeps++] + 1;
    while (sweeps--) {
        int last = eigen->sweep_ends[sweeps];
        used -= last + 1;
        const double *cosines = eigen->cosines + used, *sines = eigen->sines + used;
        doubles low[8 / WIDTH];
        EACH_PART(k) low[k] = PART(block + 8 * last, k);
        for (int i = last - 1; i >= 0; i--) {
            double c = cosines[i], s = sines[i];
            EACH_PART(k) {
                doubles high = PART(block + 8 * i, k);
                PART(block + 8 * i + 8, k) = c * low[k] + s * high;
                low[k] = -s * low[k] + c * high;
            }
        }
        EACH_PART(k) PART(block, k) = low[k];
    }
}

INLINE void reflect_back(const Eigen *eigen, double *block)
{
    int n = eigen->order;
    for (int size = 1; size < n; size++) {
        const double *u = eigen->reflectors + size * padded(n);
        doubles even[8 / WIDTH] = {{0}}, odd[8 / WIDTH] = {{0}};
        for (int i = 0; i < size; i += 2)
            EACH_PART(k) {
                even[k] += u[i] * PART(block + 8 * i, k);
                odd[k] += u[i + 1] * PART(block + 8 * i + 8, k);
            }
        EACH_PART(k) even[k] += odd[k];
        for (int i = 0; i < size; i++) {
            double weight = u[i];
            EACH_PART(k) PART(block + 8 * i, k) -= weight * even[k];
        }
    }
}

DISPATCHED(int, eigen_vectors, (Eigen *eigen, int count, double *vectors), (eigen, count, vectors))
{
    int n = eigen->order, found = 0, *rows = eigen->places + n;
    double *block = eigen->lines + 6 * (padded(n) + 8);
    for (int i = n - 1; i >= 0; i--)
        if (eigen->places[i] < count) rows[found++] = i;
    for (int first = 0; first < count; first += 8) {
        int width = count - first < 8 ? count - first : 8;
        memset(block, 0, 8 * n * sizeof(double));
        for (int j = 0; j < width; j++) block[8 * rows[first + j] + j] = 1;
        rotate_back(eigen, rows[first + width - 1], block);
        reflect_back(eigen, block);
        for (int j = 0; j < width; j++) {
            double *vector = vectors + eigen->places[rows[first + j]];
            for (int i = 0; i < n; i++) vector[i * count] = block[8 * i + j];
        }
    }
    return 1;
}
