"""Tabu search over single swaps, with every swap's effect kept current by rank-one updates.

With B = inverse(C_SS) C_S: and r_j the variance of j given S, swapping i for j multiplies the determinant
by inverse(C_SS)_ii r_j + B_ij**2.
"""

from libc.string cimport memcpy

from mesp.native.dense cimport add_image, add_multiple

import numpy as np


cdef inline bint fits(
    const double[:, ::1] usage, double[::1] room, Py_ssize_t out, Py_ssize_t into
) noexcept nogil:
    cdef Py_ssize_t r
    for r in range(room.shape[0]):
        if usage[into, r] - usage[out, r] > room[r]:
            return False
    return True


def walk(
    const double[:, ::1] matrix, const Py_ssize_t[::1] variables, const double[::1] scale,
    const double[::1] worth, const double[:, ::1] usage, double[::1] room,
    Py_ssize_t[::1] chosen, double[:, ::1] inverse, double[:, ::1] weights, double[::1] left,
    int locked, const Py_ssize_t[:, ::1] tenures, double least_gain,
):
    """Make one swap for each row of `tenures`, and return the best choice met on the way.

    The search runs on matrix[variables, variables] * scale * scale', whose determinants count `worth` times
    per variable; `inverse`, `weights` (B) and `left` (r) describe `chosen` there. The first `locked` stay.
    After a swap, its two variables are frozen for that row's numbers of steps, unless moving them sets a
    record; a row of zeros allows only a swap that does.
    """
    cdef int n = variables.shape[0], size = chosen.shape[0], step, i, j, slot, into, out
    cdef Py_ssize_t[::1] best = np.array(chosen), frozen_until = np.zeros(n, dtype=np.intp)
    cdef double[::1] outside = np.array(worth), row = np.empty(n), column = np.empty(size)
    cdef double[::1] ratios = np.empty(n)
    cdef double record = 1 + least_gain, ratio, best_ratio, own, pivot, bar, share
    cdef bint frozen
    with nogil:
        for i in range(size):
            outside[chosen[i]] = 0
        for step in range(tenures.shape[0]):
            slot, into, best_ratio = -1, -1, 1e-3 if tenures[step, 0] else record
            for i in range(locked, size):
                own, share, frozen = inverse[i, i], worth[chosen[i]], frozen_until[chosen[i]] > step
                bar = (max(best_ratio, record) if frozen else best_ratio) * share
                for j in range(n):
                    ratios[j] = (own * left[j] + weights[i, j] * weights[i, j]) * outside[j]
                for j in range(n):
                    if ratios[j] > bar:
                        ratio = ratios[j] / share
                        if (ratio > record or frozen_until[j] <= step) and fits(usage, room, chosen[i], j):
                            slot, into, best_ratio, bar = i, j, ratio, ratios[j]
            if slot < 0:
                break

            out, pivot = chosen[slot], inverse[slot, slot]
            memcpy(&row[0], &weights[slot, 0], n * sizeof(double))
            memcpy(&column[0], &inverse[slot, 0], size * sizeof(double))
            for i in range(size):
                add_multiple(n, -column[i] / pivot, &row[0], &weights[i, 0])
                add_multiple(size, -column[i] / pivot, &column[0], &inverse[i, 0])
            for j in range(n):
                left[j] += row[j] * row[j] / pivot

            pivot = left[into]
            for j in range(n):
                row[j] = matrix[variables[into], variables[j]] * scale[into] * scale[j]
            for i in range(size):
                column[i] = row[chosen[i]]
            add_image("N", n, size, -1, &weights[0, 0], &column[0], 1, &row[0])
            for i in range(size):
                column[i] = weights[i, into]
            column[slot] = -1
            for i in range(size):
                add_multiple(n, -column[i] / pivot, &row[0], &weights[i, 0])
                add_multiple(size, column[i] / pivot, &column[0], &inverse[i, 0])
            for j in range(n):
                left[j] -= row[j] * row[j] / pivot

            chosen[slot], outside[into], outside[out] = into, 0, worth[out]
            for i in range(room.shape[0]):
                room[i] -= usage[into, i] - usage[out, i]
            frozen_until[into], frozen_until[out] = step + 1 + tenures[step, 0], step + 1 + tenures[step, 1]
            record /= best_ratio
            if record < 1:
                record = 1 + least_gain
                memcpy(&best[0], &chosen[0], size * sizeof(Py_ssize_t))
    return np.asarray(best)
