"""Going through every choice of whole groups in a node.

There are two matrices, R and M. Taking a variable gains M_ii / R_ii, or `by_ratio` its logarithm, and
eliminates it from both. For a `SignalNode` they are those of `Subsets`; for entropy R is the identity.
"""

from libc.math cimport INFINITY, NAN, isnan, log
from libc.string cimport memcpy

from mesp.native.dense cimport add_gram, ways
from mesp.native.schur_node cimport SchurNode
from mesp.native.storage cimport Storage
from mesp.objectives.variance.native.signal_node cimport SignalNode


cdef enum:
    MOST_PICKS = 6

cdef double PER_ENTRY = 1e-3, PER_PIVOT = 0.03  # work


cdef struct Level:  # lower triangles, row by row, with the members of a group side by side
    double* r
    double* m
    int stride


cdef inline void copy_row(
    Level source, int row, int column, Level target, int place, int at, int count
) noexcept nogil:
    cdef int j
    for j in range(count):
        target.r[place * target.stride + at + j] = source.r[row * source.stride + column + j]
        target.m[place * target.stride + at + j] = source.m[row * source.stride + column + j]


cdef class GroupSubsets(Storage):
    cdef SchurNode node
    cdef SignalNode signal  # the same node, unless it is for entropy
    cdef readonly int most_picks, most_found
    cdef readonly double pruned_bound
    cdef int found_count, picks
    cdef bint by_ratio
    cdef double threshold, resolution, budget
    cdef Level levels[MOST_PICKS]
    cdef Level last  # the last group or two
    cdef double* weights
    cdef double* gram
    cdef int* path
    cdef int* found

    def __init__(self, SchurNode node, *, bint by_ratio, int most_found, double resolution):
        """`pruned_bound` is never more than `resolution` below the threshold."""
        cdef Py_ssize_t m = node.dense_limit, two = 2 * node.width, i
        self.node, self.signal = node, node if isinstance(node, SignalNode) else None
        self.by_ratio, self.resolution = by_ratio, resolution
        self.most_picks, self.most_found = MOST_PICKS, most_found
        for i in range(MOST_PICKS):
            self.levels[i] = Level(self.doubles(m * m), self.doubles(m * m), m)
        self.last = Level(self.doubles(two * two), self.doubles(two * two), two)
        self.weights, self.gram = self.doubles(m + two), self.doubles(m * m)
        self.path, self.found = self.integers(node.size), self.integers(MOST_PICKS * most_found)

    cdef bint is_fit(self) noexcept nogil:
        return self.node.m <= self.node.dense_limit and (self.signal is None or self.signal.is_sound)

    cdef double elimination_work(self, double size, double count) noexcept nogil:
        """Of the last `count` among `size` variables."""
        return count * PER_PIVOT + PER_ENTRY * (size ** 3 - (size - count) ** 3 + 3 * size * size) / 3

    cdef double preparation(self) noexcept nogil:
        return 5 + self.node.m * self.node.m * (4e-3 + 4e-5 * (0 if self.signal is None else self.signal.k))

    def estimate(self, double threshold, int probes):
        """The work that `run` would need on the loaded node."""
        cdef int width = self.node.width, count = self.node.group_count(), picks = self.node.picks // width
        cdef int last = min(picks, 2) * width, depth
        cdef double work = self.preparation() + ways(count, picks) * self.elimination_work(last, last)
        for depth in range(1, picks - 1):
            work += ways(count, depth) * self.elimination_work(1.2 * self.node.m / (depth + 1), width)
        return work if self.is_fit() else INFINITY

    def run(self, double threshold, double budget):
        """As `Enumerator.run`, on the loaded node."""
        cdef SchurNode node = self.node
        cdef bint finished = False
        cdef double margin = 0 if self.signal is None else self.signal.margin
        self.found_count, self.picks = 0, node.picks // node.width
        if self.is_fit() and self.picks <= MOST_PICKS:
            with nogil:
                self.threshold, self.budget = threshold, budget - self.preparation()
                self.pruned_bound = threshold - self.resolution
                self.fill_first_level()
                finished = self.descend(0, node.group_count(), node.offset + margin)
                node.work += budget - self.budget
        return finished, [node.whole_choice(self.found + i * self.picks) for i in range(self.found_count)]

    cdef void fill_first_level(self) noexcept nogil:
        cdef int m = self.node.m, width = self.node.width, count = self.node.group_count(), i, j, a, b
        cdef Level level = self.levels[0]
        cdef double entry, second
        self.node.make_dense()
        if self.signal is not None:
            add_gram("T", m, self.signal.k, 1, self.signal.signal, 0, self.gram)
        for i in range(m):
            a = i // width + i % width * count
            for j in range(i + 1):
                b = j // width + j % width * count
                entry = self.node.matrix[b + a * m]
                if self.signal is None:
                    level.r[i * level.stride + j], level.m[i * level.stride + j] = i == j, entry
                else:
                    second = self.gram[max(a, b) + min(a, b) * m] + self.by_ratio * entry
                    if i == j:  # this outweighs the rounding
                        second *= 1 + self.node.rounding * (self.signal.k + self.node.picks * self.node.picks)
                    level.r[i * level.stride + j], level.m[i * level.stride + j] = entry, second

    cdef double eliminate(self, Level level, int size, int count) noexcept nogil:
        """Take the last `count` of `size` variables, and return their gain: NaN if a pivot is in doubt."""
        cdef double* weights = self.weights
        cdef double* r_row
        cdef double* m_row
        cdef double total = 0, product = 1, own, other
        cdef int last, i, j, stride = level.stride
        self.budget -= self.elimination_work(size, count)
        for last in range(size - 1, size - count - 1, -1):
            r_row, m_row = level.r + last * stride, level.m + last * stride
            if not (r_row[last] > 0 and (m_row[last] > 0 or not self.by_ratio)):
                return NAN
            if self.by_ratio:
                product *= m_row[last] / r_row[last]
                if not 1e-100 < product < 1e100:
                    total, product = total + log(product), 1
                for i in range(last):
                    own, other = r_row[i] / r_row[last], m_row[i] / m_row[last]
                    for j in range(i + 1):
                        level.r[i * stride + j] -= own * r_row[j]
                        level.m[i * stride + j] -= other * m_row[j]
                continue
            total += m_row[last] / r_row[last]
            for i in range(last):
                weights[i] = own = r_row[i] / r_row[last]
                m_row[i] = other = m_row[i] - own * m_row[last] / 2
                for j in range(i + 1):
                    level.r[i * stride + j] -= own * r_row[j]
                    level.m[i * stride + j] -= own * m_row[j] + other * weights[j]
        return total + log(product) if self.by_ratio else total

    cdef double gains_of(self, int group) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.node.width):
            total += self.node.gains[group + k * self.node.group_count()]
        return total

    cdef bint descend(self, int depth, int count, double worth) noexcept nogil:
        """Add to the path each group below `count`, and then earlier ones. `worth` is the path's."""
        cdef int width = self.node.width, left = self.picks - depth, i, j, row
        cdef double own
        for i in range(count - 1, left - 2, -1):
            if self.budget < 0 or self.node.halt[0]:
                return False
            self.path[depth], own = i, worth + self.gains_of(i)
            if left == 1 and not self.finish(depth, own):
                return False
            for j in range(i if left == 2 else 0):
                self.path[depth + 1] = j
                if not self.finish(depth, own + self.gains_of(j)):
                    return False
            if left > 2:
                for row in range((i + 1) * width):
                    copy_row(self.levels[depth], row, 0, self.levels[depth + 1], row, 0, row + 1)
                own += self.eliminate(self.levels[depth + 1], (i + 1) * width, width)
                if isnan(own) or not self.descend(depth + 1, i, own):
                    return False
        return True

    cdef bint finish(self, int depth, double worth) noexcept nogil:
        """Try the path, whose groups from `depth` on are not yet eliminated. False if it cannot be listed."""
        cdef int width = self.node.width, size = (self.picks - depth) * width, row
        cdef int first = self.path[self.picks - 1] * width, second = self.path[depth] * width
        cdef Level level = self.levels[depth]
        for row in range(width):
            copy_row(level, first + row, first, self.last, row, 0, row + 1)
        for row in range(size - width):
            copy_row(level, second + row, first, self.last, width + row, 0, width)
            copy_row(level, second + row, second, self.last, width + row, width, row + 1)
        if worth + self.eliminate(self.last, size, size) < self.pruned_bound:
            return True
        self.node.complete(self.path)
        self.budget -= 0.01 + 2e-3 * self.node.row_count
        if not self.node.fits(self.path):
            return True
        self.budget -= 1
        worth = self.node.value_of(self.path)
        if worth <= self.threshold:
            self.pruned_bound = max(worth, self.pruned_bound)
            return True
        if self.found_count == self.most_found:
            return False
        memcpy(self.found + self.found_count * self.picks, self.path, self.picks * sizeof(int))
        self.found_count += 1
        return True
