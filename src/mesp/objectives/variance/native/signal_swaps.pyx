"""Tabu search over single swaps for variance and information. Each step values all swaps in closed form."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from mesp.native.dense cimport add_image, add_product, cholesky, dot, invert_triangle, mirror, triangle_gram
from mesp.native.storage cimport Storage

import numpy as np

cdef double LEAST_SHARE = 1e-10  # of a variance, so that rounding in a dependent one cannot look like gain


cdef class Rows(Storage):
    """A matrix's rows at the chosen variables, and the regression of all variables on those."""

    cdef int n, size
    cdef double* rows  # n by size
    cdef double* diagonal
    cdef double* inverse
    cdef double* weights  # n by size
    cdef double* left

    def __init__(self, Py_ssize_t n, Py_ssize_t size):
        self.n, self.size = n, size
        self.rows, self.weights = self.doubles(n * size), self.doubles(n * size)
        self.diagonal, self.left, self.inverse = self.doubles(n), self.doubles(n), self.doubles(size * size)

    cdef void gather(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int i, j
        for j in range(self.size):
            for i in range(self.size):
                self.inverse[i + j * self.size] = self.rows[chosen[i] + j * self.n]

    cdef bint regress(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int n = self.n, size = self.size, i, j
        self.gather(chosen)
        if not cholesky(size, self.inverse):
            return False
        invert_triangle(size, self.inverse)
        triangle_gram(size, self.inverse)
        mirror(size, self.inverse)
        add_product("N", "N", n, size, size, 1, self.rows, self.inverse, 0, self.weights)
        memcpy(self.left, self.diagonal, n * sizeof(double))
        for i in range(size):
            for j in range(n):
                self.left[j] -= self.weights[j + i * n] * self.rows[j + i * n]
        for j in range(n):
            self.left[j] = max(self.left[j], LEAST_SHARE * self.diagonal[j])
        return True


cdef class Walk(Storage):
    """On all variables of a `Signal`. The second matrix is its Gram matrix, plus the first if `by_ratio`."""

    cdef const double[:, ::1] matrix, factor
    cdef const double[::1] scale
    cdef Rows first, second
    cdef int n, size
    cdef bint by_ratio
    cdef double* gains  # n by size: the rise in value, or the factor on its exponential

    def __init__(self, signal, int size, *, bint by_ratio):
        cdef int n = len(signal.factor), k = signal.factor.shape[1], j
        self.matrix, self.factor, self.scale = signal.problem.matrix, signal.factor, signal.scale
        self.n, self.size, self.by_ratio = n, size, by_ratio
        self.first, self.second = Rows(n, size), Rows(n, size)
        self.gains = self.doubles(<Py_ssize_t> n * size)
        for j in range(n):
            self.first.diagonal[j] = self.matrix[j, j] * self.scale[j] * self.scale[j] * (1 + LEAST_SHARE)
            self.second.diagonal[j] = dot(k, &self.factor[j, 0], &self.factor[j, 0])
            self.second.diagonal[j] += by_ratio * self.first.diagonal[j]

    cdef void enter(self, int slot, int variable) noexcept nogil:
        cdef double* row = self.first.rows + slot * self.n
        cdef double* other = self.second.rows + slot * self.n
        cdef int j
        for j in range(self.n):
            row[j] = self.matrix[variable, j] * self.scale[variable] * self.scale[j]
        row[variable] = self.first.diagonal[variable]
        memcpy(other, row, self.n * sizeof(double))
        add_image(
            "T", self.factor.shape[1], self.n, 1, <double*> &self.factor[0, 0],
            <double*> &self.factor[variable, 0], self.by_ratio, other,
        )

    cdef bint find_ratios(self, Py_ssize_t* chosen) noexcept nogil:
        cdef int n = self.n, size = self.size, i, j
        cdef double above, below
        if not self.second.regress(chosen):
            return False
        for i in range(size):
            above, below = self.second.inverse[i + i * size], self.first.inverse[i + i * size]
            for j in range(n):
                self.gains[j + i * n] = (
                    (above * self.second.left[j] + self.second.weights[j + i * n] ** 2)
                    / (below * self.first.left[j] + self.first.weights[j + i * n] ** 2)
                )
        return True

    cdef void find_gains(self, Py_ssize_t* chosen) noexcept nogil:
        """Removing i returns its share of each variable's signal and variance; then j is added."""
        cdef int n = self.n, size = self.size, i, j
        cdef double* weights = self.first.weights
        cdef double* unseen = self.second.weights  # products of j's residual signal with the members' signals
        cdef double* energy = self.second.left
        cdef double own, loss, weight
        self.second.gather(chosen)
        memcpy(unseen, self.second.rows, n * size * sizeof(double))
        add_product("N", "N", n, size, size, -1, weights, self.second.inverse, 1, unseen)
        memcpy(energy, self.second.diagonal, n * sizeof(double))
        for i in range(size):
            for j in range(n):
                energy[j] -= weights[j + i * n] * (self.second.rows[j + i * n] + unseen[j + i * n])
        add_product("N", "N", size, size, size, 1, self.second.inverse, self.first.inverse, 0, self.gains)
        for i in range(size):
            self.second.inverse[i] = dot(size, self.first.inverse + i * size, self.gains + i * size)
        add_product("N", "N", n, size, size, 1, unseen, self.first.inverse, 0, self.gains)
        for i in range(size):
            own = self.first.inverse[i + i * size]
            loss = self.second.inverse[i] / own
            for j in range(n):
                weight = weights[j + i * n]
                self.gains[j + i * n] = (
                    (own * energy[j] + weight * (2 * self.gains[j + i * n] + weight * loss))
                    / (own * self.first.left[j] + weight * weight) - loss
                )

    def run(
        self, Py_ssize_t[::1] chosen, Py_ssize_t[::1] frozen_until, const Py_ssize_t[:, ::1] tenures, *,
        const double[:, ::1] usage, double[::1] room, double least_gain,
    ):
        """As `Heuristics.swap_walk`. A variable that is frozen until below 0 never moves."""
        cdef int n = self.n, size = self.size, step, i, j, r, slot, into
        cdef Py_ssize_t[::1] best = np.array(chosen)
        cdef signed char[::1] is_in = np.isin(np.arange(n), chosen).astype(np.int8)
        cdef double neutral = self.by_ratio, record = neutral + least_gain, gain, most
        cdef double lowest = 1e-6 if self.by_ratio else -INFINITY
        with nogil:
            for i in range(size):
                self.enter(i, chosen[i])
            for step in range(tenures.shape[0]):
                if not self.first.regress(&chosen[0]) or self.by_ratio and not self.find_ratios(&chosen[0]):
                    break
                if not self.by_ratio:
                    self.find_gains(&chosen[0])
                slot, into, most = -1, -1, lowest if tenures[step, 0] else record
                for i in range(size):
                    for j in range(n if frozen_until[chosen[i]] >= 0 else 0):
                        gain = self.gains[j + i * n]
                        if not gain > most or is_in[j] or frozen_until[j] < 0:
                            continue
                        if gain > record or max(frozen_until[j], frozen_until[chosen[i]]) <= step:
                            if swap_fits(usage, room, chosen[i], j):
                                slot, into, most = i, j, gain
                if slot < 0:
                    break
                for r in range(room.shape[0]):
                    room[r] -= usage[r, into] - usage[r, chosen[slot]]
                frozen_until[into] = step + 1 + tenures[step, 0]
                frozen_until[chosen[slot]] = step + 1 + tenures[step, 1]
                is_in[chosen[slot]], is_in[into], chosen[slot] = False, True, into
                self.enter(slot, into)
                record = record / most if self.by_ratio else record - most
                if record < neutral:
                    record = neutral + least_gain
                    memcpy(&best[0], &chosen[0], size * sizeof(Py_ssize_t))
        return np.sort(best)


cdef inline bint swap_fits(const double[:, ::1] usage, double[::1] room, int out, int into) noexcept nogil:
    cdef int r = 0
    while r < room.shape[0] and usage[r, into] - usage[r, out] <= room[r]:
        r += 1
    return r == room.shape[0]
