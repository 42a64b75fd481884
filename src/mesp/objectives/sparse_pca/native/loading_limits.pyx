"""Limits on the loadings of any choice above a node's level; `sparse_pca.bounds.loading_limits` defines them.

A variable that is ruled out has the limit -1 until it leaves the node's list.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from mesp.native.dense cimport largest_first


cdef class LoadingLimits(Storage):
    def __init__(self, LevelNode node):
        cdef Py_ssize_t n = node.n, side = node.dense_limit
        self.node, self.links = node, self.doubles(max(n, side * side))
        self.limits, self.fresh, self.rooms = self.doubles(n), self.doubles(n), self.doubles(n)
        self.floors, self.values, self.sifted = self.doubles(n), self.doubles(n), self.doubles(n)

    cdef bint find(self, int most_rounds, double patience) noexcept nogil:
        """Tighten until the squares' sum is below 1, or falls by less than `patience` of the way there.

        False if there are no limits: a single variable reaches the level, or the search was halted.
        """
        cdef double total, before = 1e9
        self.rounds = 0
        if not self.begin():
            return False
        while True:
            total = self.drop_weak()
            if total < 1 or self.rounds == most_rounds or before - total < patience * (total - 1):
                break
            self.tighten()
            if self.node.halt[0]:
                return False
            self.rounds, before = self.rounds + 1, total
        self.compact()
        return True

    cdef bint begin(self) noexcept nogil:
        """The limits from Cauchy-Schwarz."""
        cdef int n = self.node.count, i, j
        cdef double* row
        cdef double reach, floor = 0
        for i in range(n):
            self.rooms[i], self.floors[i] = self.node.height - self.node.variances[i], 0
            if self.node.picks == 1:
                self.limits[i] = not self.rooms[i] > 0
            elif not self.rooms[i] > 0:
                return False
        if self.node.picks == 1:
            return True
        self.store()
        for i in range(n):
            if self.node.halt[0]:
                return False
            row = self.row(i)
            for j in range(n):
                self.values[j] = row[j] * row[j]
            floor *= 0.5
            reach = self.largest_sum(self.node.picks - 1, &floor)
            self.limits[i] = sqrt(reach / (reach + self.rooms[i] * self.rooms[i])) * (1 + self.node.rounding)
            self.node.urges[i] = self.limits[i]
        return True

    cdef void tighten(self) noexcept nogil:
        """Bound each row of the eigenproblem by the others' limits."""
        cdef int n = self.node.count, i, j
        cdef double* row
        cdef double floor = 0, own
        if self.node.picks == 1:
            return
        for i in range(n):
            self.fresh[i] = self.limits[i]
            if self.limits[i] < 0 or self.node.halt[0]:
                continue
            row = self.row(i)
            for j in range(n):
                self.values[j] = row[j] * max(self.limits[j], 0.0)
            # The last of a row's largest terms is about what it was, or what the row before has.
            floor = 0.8 * self.floors[i] if self.rounds else 0.7 * floor
            own = self.largest_sum(self.node.picks - 1, &floor) / self.rooms[i]
            self.floors[i], self.fresh[i] = floor, min(self.limits[i], own)
            self.node.urges[self.node.listed[i]] = own
        memcpy(self.limits, self.fresh, n * sizeof(double))

    cdef double drop_weak(self) noexcept nogil:
        """Rule out what cannot bring the squares to 1. Return their largest sum, rounded up."""
        cdef int n = self.node.count, picks = self.node.picks, left = 0, i
        cdef double last = 0, total, need, slack = 1 + self.node.rounding * (picks + 2)
        for i in range(n):
            self.values[i] = self.limits[i] * self.limits[i] if self.limits[i] > 0 else 0.0
        total = self.largest_sum(picks, &last)
        need = 1 / slack - (total - last) * slack
        for i in range(n):
            if self.values[i] < need:
                self.limits[i] = -1
            left += self.limits[i] >= 0
        if left < picks:
            return 0
        if left < 0.7 * n and total * slack >= 1 and picks > 1:
            self.compact()
            self.store()
        return total * slack

    cdef void compact(self) noexcept nogil:
        cdef int kept = 0, i
        for i in range(self.node.count):
            self.limits[kept], self.rooms[kept] = self.limits[i], self.rooms[i]
            self.floors[kept], self.node.listed[kept] = self.floors[i], self.node.listed[i]
            kept += self.limits[i] >= 0
        self.node.count = kept

    cdef void store(self) noexcept nogil:
        cdef int n = self.node.count, i
        self.node.relist()
        self.is_stored = n <= self.node.dense_limit
        if self.is_stored:
            self.node.columns(0, n, self.links)
            for i in range(n * n):
                self.links[i] = fabs(self.links[i])

    cdef double* row(self, int i) noexcept nogil:
        """The sizes of a listed variable's entries, with 0 for its own."""
        cdef int n = self.node.count, j
        cdef double* row = self.links + (i * n if self.is_stored else 0)
        if not self.is_stored:
            self.node.columns(i, 1, row)
            for j in range(n):
                row[j] = fabs(row[j])
        row[i] = 0
        return row

    cdef double largest_sum(self, int count, double* floor) noexcept nogil:
        """Of the `count` largest `values`. `floor` is a guess below the least of them, and becomes that."""
        cdef int n = self.node.count, kept = 0, j, _attempt
        cdef double total = 0, least = floor[0]
        cdef double* values = self.values
        cdef double* sifted = self.sifted
        for _attempt in range(3):
            kept = 0
            for j in range(n):
                sifted[kept] = values[j]
                kept += not values[j] < least
            self.node.work += 1.2e-3 * n
            if kept >= count:
                break
            least = 0.0 if _attempt else 0.5 * least
        self.node.work += 0.02 + 0.012 * kept
        largest_first(kept, sifted, count)
        for j in range(count):
            total += sifted[j]
        floor[0] = sifted[count - 1]
        return total
