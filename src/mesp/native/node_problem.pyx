"""A node's own problem, and the best cut on it: choose `picks` of `m` variables, with rows(S) <= room.

An objective's subclass says what a choice is worth: offset + gains(S) + a part that its relaxations bound.
Everything here reads only cuts: the bound, the rows' multipliers, and reduced-cost fixing.

Where variables are chosen in groups of `width`, Python speaks of groups, by their first members. The node
holds all first members, then all second ones, and so on. Rows and verdicts are those of the first members.
"""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from mesp.native.dense cimport add_multiple, top_of

import numpy as np


cdef class NodeProblem(Storage):
    def __init__(self, instance, *, double rounding, int dense_limit, halt):
        cdef Py_ssize_t n = len(instance.problem.matrix)
        self.whole_rows, self.limits = instance.constraints.rows, instance.constraints.limits
        self.n, self.size, self.row_count = n, instance.problem.size, len(instance.constraints)
        self.width, self.stride = instance.problem.width, instance.problem.stride
        self.rounding, self.dense_limit, self.halt = rounding, min(n, dense_limit), halt
        self.taken, self.free, self.members = self.integers(n), self.integers(n), self.integers(n)
        self.verdicts = <signed char*> self.integers(n)
        self.gains, self.slopes = self.doubles(n), self.doubles(n)
        self.trial, self.scratch = self.doubles(n), self.doubles(n)
        self.if_taken, self.if_left = self.doubles(n), self.doubles(n)
        self.rows, self.room = self.doubles(n * self.row_count), self.doubles(self.row_count)

    cdef bint reduce(self) noexcept nogil:
        """Work out the node from `taken` and `free`. False if none of its choices has a value."""
        return True

    cdef double first_cut(self, double* slopes) noexcept nogil:
        """A cut that costs next to nothing: fill its slopes, and return its constant."""
        return INFINITY

    cdef double value_of(self, int* members) noexcept nogil:
        """About what the choice of these `picks` members is worth. It only steers."""
        return -INFINITY

    cdef double priority(self, int variable) noexcept nogil:
        """A positive number. Where a relaxation has no advice, the highest is branched on."""
        return 1

    def load(self, const Py_ssize_t[::1] taken, const Py_ssize_t[::1] free):
        """Become the node, with its first cut. Return that bound."""
        cdef int i, k
        cdef double bound = -INFINITY
        self.taken_count, self.m = self.width * taken.shape[0], self.width * free.shape[0]
        self.picks = self.size - self.taken_count
        if not 0 < self.picks < self.m <= self.n:
            raise ValueError("a node must have a choice left")
        with nogil:
            for k in range(self.width):
                for i in range(taken.shape[0]):
                    self.taken[i + k * taken.shape[0]] = taken[i] + k * self.stride
                for i in range(free.shape[0]):
                    self.free[i + k * free.shape[0]] = free[i] + k * self.stride
            if self.reduce():
                self.gather_rows()
                self.cut_bound, self.has_sides = INFINITY, False
                memset(self.slopes, 0, self.m * sizeof(double))
                self.offer_cut(self.first_cut(self.trial), self.trial, NULL, &bound)
            self.bound = bound
        return bound

    cdef void gather_rows(self) noexcept nogil:
        cdef int m = self.m, t = self.taken_count, i, j, r
        for r in range(self.row_count):
            self.room[r] = self.limits[r]
            for j in range(t):
                self.room[r] -= self.whole_rows[r, self.taken[j]]
            for i in range(m):
                self.rows[i + r * m] = self.whole_rows[r, self.free[i]]
        self.work += 1.5e-3 * self.row_count * (m + t)

    cdef void tie(self, double* slopes) noexcept nogil:
        """Give a group's members their mean, rounded up. No choice of whole groups can tell."""
        cdef int count = self.group_count(), i, k
        cdef double total, size
        for i in range(count if self.width > 1 else 0):
            total = size = 0
            for k in range(self.width):
                total += slopes[i + k * count]
                size += fabs(slopes[i + k * count])
            for k in range(self.width):
                slopes[i + k * count] = total / self.width + self.rounding * size

    cdef Top top(self, double* values) noexcept nogil:
        """The `picks` largest values, with their sum rounded up."""
        memcpy(self.scratch, values, self.m * sizeof(double))
        cdef Top top = top_of(self.m, self.scratch, self.picks)
        top.total += self.rounding * (self.size + 2) * (top.size + fabs(top.first_out))
        return top

    cdef double charge_rows(self, const double* multipliers, double* slopes) noexcept nogil:
        """Charge the rows to `slopes`, and return what that adds to the cut's constant."""
        cdef int r
        # No coefficient exceeds 1, so a row's terms sum to at most `size`.
        cdef double total = 0, error = self.rounding * self.size * (self.size + self.row_count)
        for r in range(self.row_count):
            if multipliers[r] > 0:
                add_multiple(self.m, -multipliers[r], self.rows + r * self.m, slopes)
                total += multipliers[r] * (self.room[r] + error)
        return total

    cdef bint offer_cut(
        self, double constant, double* slopes, const double* multipliers, double* bound
    ) noexcept nogil:
        """Add gains and rows to a cut on the relaxed part, in place; keep it if its bound is the lowest."""
        cdef int i
        cdef double check = 0, largest = 0
        for i in range(self.m):
            slopes[i] += self.gains[i]
            largest = max(largest, fabs(self.gains[i]))
            check += slopes[i]
        constant += self.offset + self.rounding * (self.size + 2) * (
            self.offset_size + fabs(constant) + largest
        )
        if multipliers != NULL:
            constant += self.charge_rows(multipliers, slopes)
        if not isfinite(check + constant):
            bound[0] = INFINITY
            return False
        self.tie(slopes)
        cdef Top top = self.top(slopes)
        bound[0] = constant + top.total
        if not bound[0] < (self.bound if self.has_sides else self.cut_bound):
            return False
        self.keep_cut(slopes, bound[0], top)
        return True

    cdef void keep_cut(self, double* slopes, double bound, Top top) noexcept nogil:
        self.bound = self.cut_bound = bound
        self.last_in, self.first_out, self.has_sides = top.last_in, top.first_out, False
        memcpy(self.slopes, slopes, self.m * sizeof(double))

    cdef void offer_sides(self, double* if_taken, double* if_left) noexcept nogil:
        """Sharpen the best cut with bounds, from the same witness, on taking and on leaving each variable."""
        cdef int i
        for i in range(self.m):
            self.if_taken[i], self.if_left[i] = self.bound_if(i, True), self.bound_if(i, False)
            if if_taken[i] < self.if_taken[i]:
                self.if_taken[i] = if_taken[i]
            if if_left[i] < self.if_left[i]:
                self.if_left[i] = if_left[i]
            self.bound = min(self.bound, max(self.if_taken[i], self.if_left[i]))
        self.has_sides = True

    cdef double bound_if(self, int variable, bint take) noexcept nogil:
        """The best cut's bound on the choices that take, or leave, one variable."""
        cdef double slope = self.slopes[variable]
        cdef double fall = self.last_in - slope if take else slope - self.first_out
        if self.has_sides:
            return min(self.bound, self.if_taken[variable] if take else self.if_left[variable])
        return self.cut_bound - self.width * max(fall, 0.0) * (1 - self.rounding)

    def fix(self, double threshold):
        """Reduced-cost fixing: settle each variable whose other side is within `threshold`. Count them."""
        cdef int i
        cdef double with_it, without_it
        self.fixed_count, self.pruned_bound = 0, -INFINITY
        for i in range(self.group_count()):
            with_it, without_it = self.bound_if(i, True), self.bound_if(i, False)
            self.verdicts[i] = 1 if without_it <= threshold else -1 if with_it <= threshold else 0
            if self.verdicts[i]:
                self.fixed_count += 1
                self.pruned_bound = max(self.pruned_bound, min(with_it, without_it))
        return self.fixed_count

    def fixings(self):
        """For each free variable: 1 if `fix` took it, -1 if it left it out, otherwise 0."""
        return np.array(<signed char[:self.group_count()]> self.verdicts)

    def cut(self):
        """The best cut's constant and slopes."""
        slopes = np.array(<double[:self.m]> self.slopes)
        return self.cut_bound - np.sort(slopes)[self.m - self.picks:].sum(), slopes

    cdef void complete(self, int* members) noexcept nogil:
        """After the first members of the groups that are picked, put the others."""
        cdef int picked = self.picks // self.width, i
        for i in range(picked, self.picks):
            members[i] = members[i - picked] + self.group_count()

    cdef bint fits(self, int* members) noexcept nogil:
        """Whether `picks` members may satisfy the rows. The limits' own tolerance covers the rounding."""
        cdef int step, r, i
        cdef double total
        for step in range(self.row_count):
            # Similar choices break the same row, so the last one broken is tried first.
            r, total = (self.last_broken + step) % self.row_count, 0
            for i in range(self.picks):
                total += self.rows[members[i] + r * self.m]
            if total > self.room[r]:
                self.last_broken = r
                return False
        return True

    cdef object whole_choice(self, int* members):
        """The variables taken and `picks` members, as indices of the whole problem."""
        cdef int count = self.taken_count // self.width, i
        choice = np.empty(self.size // self.width, dtype=np.intp)
        cdef Py_ssize_t[::1] out = choice
        for i in range(count):
            out[i] = self.taken[i]
        for i in range(self.picks // self.width):
            out[count + i] = self.free[members[i]]
        return choice
