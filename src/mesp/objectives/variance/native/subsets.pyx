"""Going through every choice of a node, at about a nanosecond each: cheaper than relaxations near the leaves.

Each level eliminates one variable from the matrix and from the signal's Gram matrix, and the last two picks
are tried in vector code. The Gram matrix has its diagonal raised to outweigh its rounding. That can be far
too much for a nearly dependent choice, so what passes is valued again from the signal itself.
"""

from libc.math cimport INFINITY, exp
from libc.string cimport memcpy, memset

from mesp.native.dense cimport add_gram, ways
from mesp.native.storage cimport Storage
from mesp.objectives.variance.native.signal_node cimport SignalNode


cdef extern from "pairs.h" nogil:
    ctypedef struct Level:
        double* r
        double* m
        double* r_diagonal
        double* m_diagonal

    ctypedef struct Pivot:
        int stride
        bint by_ratio
        double* a
        double* p
        double* q
        double* first
        const double* b

    bint eliminate_last(Pivot*, Level*, Level*, int, bint)
    int find_pair(Pivot*, Level*, Level*, int, int, double)


cdef enum:
    MOST_PICKS = 12

# Work for each choice, row of pairs and elimination; and for each entry of a level that is filled.
cdef double PER_CHOICE = 5e-4, PER_ROW = 4e-3, PER_PIVOT = 0.035, PER_ENTRY = 6e-4


cdef class Subsets(Storage):
    cdef SignalNode node
    cdef readonly int most_picks, most_found
    cdef readonly double pruned_bound
    cdef int found_count
    cdef double threshold, resolution, budget, bar
    cdef Level levels[MOST_PICKS]
    cdef Pivot pivot
    cdef int path[MOST_PICKS]
    cdef int* found
    cdef double* gram

    def __init__(self, SignalNode node, *, bint by_ratio, int most_found, double resolution):
        """`pruned_bound` is never more than `resolution` below the threshold."""
        cdef Py_ssize_t m = node.dense_limit + 8, i
        self.node, self.resolution = node, resolution
        self.most_picks, self.most_found = MOST_PICKS, most_found
        for i in range(MOST_PICKS):
            self.levels[i] = Level(self.doubles(m * m), self.doubles(m * m), self.doubles(m), self.doubles(m))
        self.pivot.a, self.pivot.p, self.pivot.q = self.doubles(m), self.doubles(m), self.doubles(m)
        self.pivot.first, self.pivot.by_ratio = self.doubles(m), by_ratio
        self.found, self.gram = self.integers(MOST_PICKS * most_found), self.doubles(m * m)

    def estimate(self, double threshold, int probes):
        """The work that `run` would need on the loaded node."""
        cdef int m = self.node.m, picks = self.node.picks, depth
        cdef double work = PER_CHOICE * ways(m, picks) + PER_ROW * ways(m - 1, picks - 1)
        for depth in range(1, picks - 1):
            work += PER_PIVOT * ways(m - picks + depth, depth)
            if depth < picks - 2:
                work += PER_ENTRY * ways(m - picks + depth + 2, depth + 2) * (picks - depth)
        return work + self.preparation() if self.node.is_sound else INFINITY

    cdef double preparation(self) noexcept nogil:
        return 5 + self.node.m * self.node.m * (2e-3 + 4e-5 * self.node.k)

    def run(self, double threshold, double budget):
        """As `Enumerator.run`, on the loaded node."""
        cdef SignalNode node = self.node
        cdef bint finished = False
        self.found_count = 0
        if node.is_sound and node.picks <= MOST_PICKS:
            with nogil:
                self.threshold, self.budget = threshold, budget - self.preparation()
                self.raise_bar(threshold - self.resolution)
                finished = self.search()
                node.work += budget - self.budget
        return finished, [node.whole_choice(self.found + i * node.picks) for i in range(self.found_count)]

    cdef void raise_bar(self, double value) noexcept nogil:
        self.pruned_bound, self.bar = value, value - self.node.offset - self.node.margin
        if self.pivot.by_ratio:
            self.bar = exp(min(self.bar, 600.0))

    cdef bint search(self) noexcept nogil:
        cdef int m = self.node.m, i
        if self.node.picks == 1:
            for i in range(m):
                self.path[0] = i
                if not self.consider():
                    return False
            return True
        self.fill_first_level()
        if self.node.picks > 2:
            return self.descend(0, m, self.pivot.by_ratio)
        memset(self.pivot.a, 0, m * sizeof(double))
        memset(self.pivot.p, 0, m * sizeof(double))
        memset(self.pivot.q, 0, m * sizeof(double))
        self.pivot.b = self.pivot.a
        return self.try_pairs(self.levels, self.levels, m, self.pivot.by_ratio)

    cdef void fill_first_level(self) noexcept nogil:
        cdef int m = self.node.m, picks = self.node.picks, stride = (m + 3) & ~3, i, j
        cdef Level* level = self.levels
        cdef double share = self.pivot.by_ratio, rise = 1 + self.node.rounding * (self.node.k + picks * picks)
        self.pivot.stride = stride
        self.node.make_dense()
        add_gram("T", m, self.node.k, 1, self.node.signal, 0, self.gram)
        for i in range(m):
            memcpy(level.r + i * stride, self.node.matrix + i * m, i * sizeof(double))
            for j in range(i):
                level.m[j + i * stride] = self.gram[i + j * m] + share * level.r[j + i * stride]
            level.r_diagonal[i] = self.node.variances[i]
            level.m_diagonal[i] = (self.gram[i + i * m] + share * level.r_diagonal[i]) * rise

    cdef bint descend(self, int depth, int count, double worth) noexcept nogil:
        """Add to the path each variable below `count`, and then earlier ones. `worth` is the path's."""
        cdef int left = self.node.picks - depth, i
        cdef Level* level = self.levels + depth
        cdef double own
        for i in range(count - 1, left - 2, -1):
            if self.budget < 0 or self.node.halt[0]:
                return False
            self.path[depth], own = i, level.m_diagonal[i] / level.r_diagonal[i]
            own = worth * own if self.pivot.by_ratio else worth + own
            self.budget -= PER_PIVOT + (PER_ENTRY / 2 * i * i if left > 3 else 0)
            if not eliminate_last(&self.pivot, level, level + 1, i, left > 3):
                return False
            if left > 3:
                if not self.descend(depth + 1, i, own):
                    return False
            elif not self.try_pairs(level, level + 1, i, own):
                return False
        return True

    cdef inline bint try_pairs(self, Level* level, Level* after, int count, double worth) noexcept nogil:
        cdef int row = 1
        cdef double need
        self.budget -= (count - 1) * (PER_ROW + PER_CHOICE / 2 * count)
        while True:
            need = self.bar / worth if self.pivot.by_ratio else self.bar - worth
            row = find_pair(&self.pivot, level, after, row, count, need)
            if row >= count:
                return True
            if not self.try_row(level, after, row, need):
                return False
            row += 1

    cdef bint try_row(self, Level* level, Level* after, int i, double need) noexcept nogil:
        cdef Pivot* pivot = &self.pivot
        cdef double* rs = after.r_diagonal
        cdef double* ms = after.m_diagonal
        cdef double r, m, worth
        cdef int j
        self.budget -= 0.02 + 3e-3 * i
        for j in range(i):
            r = level.r[j + i * pivot.stride] - pivot.a[i] * pivot.b[j]
            m = level.m[j + i * pivot.stride] - pivot.p[i] * pivot.q[j] - pivot.q[i] * pivot.p[j]
            worth = ms[i] * ms[j] - m * m if pivot.by_ratio else ms[i] * rs[j] + ms[j] * rs[i] - 2 * r * m
            if not (worth < need * (rs[i] * rs[j] - r * r) and r * r < rs[i] * rs[j]):
                self.path[self.node.picks - 2], self.path[self.node.picks - 1] = i, j
                if not self.consider():
                    return False
        return True

    cdef bint consider(self) noexcept nogil:
        """Value the path with care. False if there is no room to list it."""
        cdef int picks = self.node.picks
        cdef double value
        self.budget -= 0.01 + 2e-3 * self.node.row_count
        if not self.node.fits(self.path):
            return True
        self.budget -= 1
        value = self.node.value_of(self.path)
        if value <= self.threshold:
            self.raise_bar(max(value, self.pruned_bound))
            return True
        if self.found_count == self.most_found:
            return False
        memcpy(self.found + self.found_count * picks, self.path, picks * sizeof(int))
        self.found_count += 1
        return True
