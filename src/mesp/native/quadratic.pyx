"""Maximise a concave quadratic model of a relaxation over 0 <= x <= 1, sum(x) = picks and the node's rows.

Coordinate ascent on an augmented Lagrangian: it finds the active bounds without refactoring, and its
multipliers are the multipliers that the cut needs. The result only steers; no bound rests on its accuracy.

The members of a group stand side by side in the model, and move as one.
"""

from libc.math cimport fabs, isfinite

from mesp.native.dense cimport clip, largest_first


cdef extern from "sweeps.h" nogil:
    int subtract_multiple(int, double, double*, double*)


cdef int MOST_SWEEPS = 40


cdef class Quadratic(Storage):
    def __init__(self, NodeProblem node, Py_ssize_t capacity):
        cdef int rows = node.row_count
        self.node, self.capacity = node, capacity
        self.variables, self.curvature = self.integers(capacity), self.doubles(capacity * capacity)
        self.slopes, self.centre = self.doubles(capacity), self.doubles(capacity)
        self.point, self.residual = self.doubles(capacity), self.doubles(capacity)
        self.reach, self.entry_starts = self.doubles(capacity), self.integers(capacity + 1)
        self.entries, self.entry_rows = self.doubles(capacity * rows), self.integers(capacity * rows)
        self.penalties, self.charges = self.doubles(rows), self.doubles(rows)
        self.active, self.outside = self.integers(rows), self.doubles(node.n)

    cdef bint restore_sum(self, double* x, double negligible, int fewest) noexcept nogil:
        """Make x sum to `picks` after fixings, within its support. False if that is below `fewest`."""
        cdef int m = self.node.m, i, count = 0
        cdef double total = 0, picks = self.node.picks
        for i in range(m):
            x[i] = min(x[i], 1.0) if x[i] > negligible else 0.0
            total += x[i]
            count += x[i] > 0
        if count < fewest:
            return False
        for i in range(m):
            if total > picks:
                x[i] *= picks / total
            elif x[i] > 0 and total < picks:
                x[i] += (1 - x[i]) * (picks - total) / (count - total)
        return True

    cdef void fill_up(self, double* x) noexcept nogil:
        """Raise all of x until it sums to `picks`."""
        cdef int m = self.node.m, i
        cdef double total = 0
        for i in range(m):
            total += x[i]
        for i in range(m):
            x[i] += (1 - x[i]) * (self.node.picks - total) / (m - total)

    cdef void choose_variables(self, double* x, double* slopes, double* uncharged, int extra) noexcept nogil:
        """Centre the model at x, on its support and on at most `extra` others, those that most want to enter.

        That goes by the `slopes` with the rows charged. The model gets the `uncharged` ones.
        """
        cdef int m = self.node.group_count(), width = self.node.width, size = 0, outside = 0, i
        cdef double weight, total = 0, level = 0
        self.node.tie(slopes)
        self.node.tie(uncharged)
        for i in range(m):
            if x[i] > 0:
                self.variables[size], weight = i, x[i] * (1.001 - x[i])
                size, total, level = size + 1, total + weight, level + weight * slopes[i]
            else:
                self.outside[outside] = slopes[i]
                outside += 1
        extra = min((extra + width - 1) // width, outside, self.capacity // width - size)
        if extra > 0:
            largest_first(outside, self.outside, extra)
            for i in range(m):
                if x[i] == 0 and slopes[i] >= self.outside[extra - 1] and size < m - outside + extra:
                    self.variables[size] = i
                    size += 1
        self.size, self.level = size * width, level / total
        for i in range(self.size - 1, -1, -1):
            self.variables[i] = self.variables[i // width] + i % width * m
            self.centre[i], self.slopes[i] = x[self.variables[i]], uncharged[self.variables[i]]

    cdef int place_of(self, int variable) noexcept nogil:
        """Among the model's variables, or -1."""
        cdef int i
        for i in range(self.size):
            if self.variables[i] == variable:
                return i
        return -1

    cdef void average_groups(self) noexcept nogil:
        """Give each block of the curvature its mean."""
        cdef int n = self.size, width = self.node.width, i, j, a, b
        cdef double* block
        cdef double total
        for j in range(n // width):
            for i in range(n // width):
                block, total = self.curvature + width * (i + j * n), 0
                for b in range(width):
                    for a in range(width):
                        total += block[a + b * n]
                for b in range(width):
                    for a in range(width):
                        block[a + b * n] = total / (width * width)
        self.node.work += 1e-3 * n * n

    cdef void prepare(self, const double* multipliers) noexcept nogil:
        """Choose the penalties, once `variables`, `curvature`, `slopes` and `centre` are filled."""
        cdef int n = self.size, m = self.node.m, i, r, k, count = 0, used = 0
        cdef double* row
        cdef double softness = 0, most, entry, width = self.node.width
        if width > 1:
            self.average_groups()
        for i in range(n):
            self.reach[i] = width * width * self.curvature[i + i * n]
            softness += width / max(self.reach[i], 0.02)
        self.penalty = 5 / softness
        for r in range(self.node.row_count):
            row, most = self.node.rows + r * m, 0
            for i in range(n):
                most += max(row[self.variables[i]], 0.0)
            if multipliers[r] > 0 or most > self.node.room[r]:
                self.active[count] = r
                count += 1
        self.active_count = count
        for r in range(count):
            self.penalties[r] = 1
        for i in range(n):
            for r in range(count):
                entry = self.node.rows[self.variables[i] + self.active[r] * m]
                if entry != 0:
                    self.entry_rows[used], self.entries[used] = r, entry
                    self.penalties[r] += entry * entry / max(self.reach[i], 0.02)
                    used += 1
            self.entry_starts[i + 1] = used
        for r in range(count):
            self.penalties[r] = 2 / self.penalties[r]
        for i in range(n):
            for k in range(self.entry_starts[i], self.entry_starts[i + 1]):
                self.reach[i] += self.penalties[self.entry_rows[k]] * self.entries[k] * self.entries[k]
            self.reach[i] = 1 / (self.reach[i] + width * width * self.penalty)
        self.node.work += 2e-3 * n * self.node.row_count

    cdef double maximise(self, double* multipliers, int pinned, double value) noexcept nogil:
        """Fill `point`, with coordinate `pinned` (if not -1) at `value`; update `level` and `multipliers`.

        Returns the model's gain over its centre, with the rows charged at the new multipliers.
        """
        cdef int n = self.size, count = self.active_count, width = self.node.width, i, r, k, _sweep
        cdef double excess = -self.node.picks, level = self.level, slope, change, largest, gain = 0
        for r in range(count):
            self.charges[r] = -self.node.room[self.active[r]]
        for i in range(n):
            self.point[i], self.residual[i] = self.centre[i], self.slopes[i]
            excess += self.centre[i]
            for k in range(self.entry_starts[i], self.entry_starts[i + 1]):
                self.charges[self.entry_rows[k]] += self.entries[k] * self.centre[i]
        for r in range(count):
            self.charges[r] = multipliers[self.active[r]] + self.penalties[r] * self.charges[r]
        for _sweep in range(MOST_SWEEPS):
            largest = 0
            i = 0
            while i < n:
                slope = width * (self.residual[i] - level - self.penalty * excess)
                for k in range(self.entry_starts[i], self.entry_starts[i + 1]):
                    slope -= self.entries[k] * max(self.charges[self.entry_rows[k]], 0.0)
                change = value if i == pinned else clip(self.point[i] + slope * self.reach[i], 0, 1)
                change -= self.point[i]
                if fabs(change) > 1e-13:
                    self.point[i] += change
                    excess += width * change
                    largest = max(largest, fabs(change))
                    subtract_multiple(n, width * change, self.curvature + i * n, self.residual)
                    for k in range(self.entry_starts[i], self.entry_starts[i + 1]):
                        r = self.entry_rows[k]
                        self.charges[r] += self.penalties[r] * self.entries[k] * change
                i += width
            level += self.penalty * excess
            for r in range(count):
                change = max(self.charges[r], 0.0) - multipliers[self.active[r]]
                if isfinite(change):
                    multipliers[self.active[r]] += change
                    self.charges[r] += change
                largest = max(largest, fabs(change) / self.penalties[r])
            self.node.spend(2.0 * n * n / width, 0.012 * n / width + 4e-3 * (count + self.entry_starts[n]))
            if max(largest, fabs(excess)) < self.tolerance:
                break
        for i in range(n if width > 1 else 0):
            self.point[i] = self.point[i - i % width]
        for i in range(n):
            gain += (self.point[i] - self.centre[i]) * (self.slopes[i] + self.residual[i]) / 2
        for r in range(count):
            slope = multipliers[self.active[r]]
            gain -= slope * (self.charges[r] - slope) / self.penalties[r]
        if pinned < 0 and isfinite(level):
            self.level = level
        return gain - level * excess
