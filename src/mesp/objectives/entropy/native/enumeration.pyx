"""Depth-first enumeration under Hadamard's inequality: far cheaper than a relaxation when few picks are left.

A partial choice is worth at most its determinant times the largest remaining variances. Candidates are
tried in falling order of variance, so the first that fails this test ends its level.
"""

from libc.math cimport INFINITY, exp, log, pow, sqrt
from libc.string cimport memcpy

from mesp.native.schur_node cimport SchurNode
from mesp.native.storage cimport Storage


cdef extern from "sweeps.h" nogil:
    const int MOST_LEFT
    int eliminate(
        int, int, int, int, int*, double*, double*, double*, double*, double, double*, double*, double*
    )
    int rank_above(int, double*, double, int*, double*, double*)


cdef double UNDERFLOW = 1e-280  # smaller products are not trusted


cdef class Enumeration(Storage):
    cdef SchurNode node
    cdef readonly int most_picks, most_found
    cdef readonly double pruned_bound
    cdef int stride, found_count
    cdef double need, highest_pruned, budget, shift
    cdef unsigned long long random
    cdef double* weights
    cdef double* worths  # per level: weight times variance of each candidate
    cdef double* rows  # per level and earlier level: the Cholesky rows at the candidates
    cdef int* candidates
    cdef int* order
    cdef double* fresh_row
    cdef double* fresh_worths
    cdef double* top
    cdef double* scratch
    cdef int* path
    cdef int* found

    def __init__(self, SchurNode node, int most_picks, int most_found):
        cdef Py_ssize_t m = node.dense_limit
        self.node, self.most_picks, self.most_found = node, min(most_picks, MOST_LEFT), most_found
        self.weights, self.fresh_row, self.fresh_worths = self.doubles(m), self.doubles(m), self.doubles(m)
        self.worths, self.rows = self.doubles(most_picks * m), self.doubles(most_picks * most_picks * m)
        self.candidates, self.order = self.integers(most_picks * m + 8), self.integers(m)
        self.top, self.path = self.doubles(most_picks + 1), self.integers(most_picks)
        self.scratch = self.doubles(2 * m + 32)
        self.found = self.integers(most_picks * most_found)

    def estimate(self, double threshold, int probes):
        """The work that `run` would need on the loaded node, by Knuth's random probes of the tree."""
        cdef int _probe
        cdef double total = 0
        with nogil:
            if not self.prepare(threshold):
                total = INFINITY
            else:
                for _probe in range(probes):
                    total += self.probe()
                self.node.work -= self.budget
        return total / probes

    def run(self, double threshold, double budget):
        """Whether the loaded node was exhausted within `budget`, and the choices that may beat `threshold`.

        If it was, every other choice is worth at most `pruned_bound`, which is at most `threshold`.
        """
        cdef SchurNode node = self.node
        cdef bint finished = False
        with nogil:
            if self.prepare(threshold):
                self.budget += budget
                finished = self.descend(0, node.m, 1)
                self.pruned_bound = min(log(self.highest_pruned) + self.shift, threshold)
                node.work += budget - self.budget
        return finished, [node.whole_choice(self.found + i * node.picks) for i in range(self.found_count)]

    cdef bint prepare(self, double threshold) noexcept nogil:
        """Fill the first level. False if the node is beyond this method."""
        cdef int m = self.node.m, picks = self.node.picks, i
        cdef double highest = -INFINITY
        self.stride, self.found_count, self.budget = m, 0, -1 - 0.03 * m - 2e-4 * m * m
        if picks > self.most_picks or m > self.node.dense_limit:
            return False
        for i in range(m):
            highest = max(highest, self.node.gains[i])
        self.shift = self.node.offset + picks * highest
        self.shift += self.node.rounding * (self.node.size + 2) * (
            self.node.offset_size + picks * abs(highest) + 50
        )
        self.need, self.highest_pruned = exp(threshold - self.shift), UNDERFLOW
        if self.need < UNDERFLOW:
            return False
        self.node.make_dense()
        for i in range(m):
            self.weights[i] = exp(self.node.gains[i] - highest)
            self.fresh_worths[i] = max(self.weights[i] * self.node.variances[i], UNDERFLOW)
        rank_above(m, self.fresh_worths, 0, self.order, &highest, self.scratch)
        for i in range(m):
            self.candidates[i], self.worths[i] = self.order[i], self.fresh_worths[self.order[i]]
        return True

    cdef double probe(self) noexcept nogil:
        """Follow one random path, favouring early candidates as their subtrees are the largest."""
        cdef int count = self.node.m, level, left, viable, first
        cdef double product = 1, paths = 1, total = 0, before, draw, power
        for level in range(self.node.picks - 1):
            left, viable = self.node.picks - level, 0
            while viable <= count - left and self.best_from(level, viable, product) > self.need:
                viable += 1
            if viable == 0:
                break
            self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
            draw, power = (self.random >> 11) / 9007199254740992.0, 1 + 0.25 * (left - 2)
            first = min(<int> (viable * (1 - pow(draw, 1 / power))), viable - 1)
            paths /= pow(1 - <double> first / viable, power) - pow(1 - (first + 1.0) / viable, power)
            self.path[level] = self.candidates[level * self.stride + first]
            product *= self.worths[level * self.stride + first]
            before = self.budget
            count = self.condition(level, first, count, product)
            total += paths * (before - self.budget)
            self.budget -= 0.15
        return total

    cdef inline double best_from(self, int level, int first, double product) noexcept nogil:
        cdef int j
        for j in range(self.node.picks - level):
            product *= self.worths[level * self.stride + first + j]
        return product

    cdef inline bint prunes(self, double worth) noexcept nogil:
        if worth > self.need:
            return False
        self.highest_pruned = max(self.highest_pruned, worth)
        return True

    cdef bint descend(self, int level, int count, double product) noexcept nogil:
        cdef int left = self.node.picks - level, first, kept
        cdef double* worths = self.worths + level * self.stride
        for first in range(count - left + 1):
            if self.prunes(self.best_from(level, first, product)):
                break
            self.path[level] = self.candidates[level * self.stride + first]
            if left == 1:
                self.budget -= 2e-3 * self.node.row_count
                if self.node.fits(self.path):
                    if self.found_count == self.most_found:
                        return False
                    memcpy(self.found + self.found_count * (level + 1), self.path, (level + 1) * sizeof(int))
                    self.found_count += 1
                continue
            if self.budget < 0 or self.node.halt[0]:
                return False
            kept = self.condition(level, first, count, product * worths[first])
            if kept and not self.descend(level + 1, kept, product * worths[first]):
                return False
        return True

    cdef int condition(self, int level, int first, int count, double product) noexcept nogil:
        """Take candidate `first`, and fill the next level with the later ones that can still matter."""
        cdef int stride = self.stride, left = self.node.picks - level - 1, later = count - first - 1
        cdef int kept = 0, i, j
        cdef int* candidates = self.candidates + level * stride + first + 1
        cdef double* worths = self.worths + level * stride + first + 1
        cdef double* rows = self.rows + level * self.most_picks * stride + first + 1
        cdef double* next_rows = self.rows + (level + 1) * self.most_picks * stride
        cdef int taken = self.path[level]
        cdef double* column = self.node.matrix + taken * stride
        cdef double* row = self.fresh_row
        cdef double* fresh = self.fresh_worths
        cdef double* top = self.top
        cdef double factor, other = 0, inverse = self.weights[taken] / self.worths[level * stride + first]
        self.budget -= 0.04 + later * (1.5e-3 + 2e-4 * (level + left))
        self.node.flops += later * (2 * level + 4)
        eliminate(
            later, level, stride, left, candidates, column, self.weights, rows, worths, inverse,
            row, fresh, top,
        )
        for j in range(left - 1):
            product *= top[j]
        if self.prunes(product * top[left - 1]):
            return 0
        kept = rank_above(later, fresh, self.need / product, self.order, &other, self.scratch)
        self.highest_pruned = max(self.highest_pruned, other * product)
        factor = sqrt(inverse)
        for i in range(kept):
            self.candidates[(level + 1) * stride + i] = candidates[self.order[i]]
            self.worths[(level + 1) * stride + i] = fresh[self.order[i]]
            next_rows[level * stride + i] = row[self.order[i]] * factor
        for j in range(level):
            for i in range(kept):
                next_rows[j * stride + i] = rows[j * stride + self.order[i]]
        self.budget -= 0.04 + kept * (6e-4 * (level + 6) + 1.5e-4 * kept)
        return kept
