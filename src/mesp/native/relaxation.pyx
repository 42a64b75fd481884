"""What the search needs of any relaxation: lower the node's bound, round, choose a variable, split.

A relaxation's state is `layers` vectors over the free variables, then one multiplier for each row. It is both
a child's warm start and the witness from which a cut can be rebuilt.
"""

from libc.math cimport INFINITY, pow
from libc.string cimport memcpy, memset

from mesp.native.storage cimport data_of

import numpy as np

cdef object INDEX = np.dtype(np.intp)


cdef class Relaxation(Storage):
    cdef void allocate(self, NodeProblem node, int layers) except *:
        cdef int size = layers * node.n + node.row_count
        self.node, self.layers = node, layers
        self.state, self.best_state = self.doubles(size), self.doubles(size)
        self.appendix = self.doubles(node.n + 1)
        self.child_states[0], self.child_states[1] = self.doubles(size), self.doubles(size)
        self.x, self.slopes, self.spare = self.doubles(node.n), self.doubles(node.n), self.doubles(node.n)
        self.score_in, self.score_out = self.doubles(node.n), self.doubles(node.n)

    cdef int state_size(self) noexcept nogil:
        return self.layers * self.node.m + self.node.row_count

    cdef void iterate(self, double target, Effort effort) noexcept nogil:
        """Submit cuts until `settled`; leave x, `estimate`, and the next iterate in `state`."""

    cdef void score_branches(self) noexcept nogil:
        """Fill both scores: how far taking or leaving each variable should lower the bound."""

    cdef void predict(self, int variable, bint take, double* start) noexcept nogil:
        """If `predicts`, improve `start`, a copy of `state`, for one of the children."""

    def solve(
        self, const double[::1] start, double target, int evaluations, double accuracy, double patience,
        double inherited=INFINITY,
    ):
        """Lower the loaded node's bound toward `target`, and return it.

        Stops once the bound is within `accuracy` of the relaxation's optimum, or within `patience` times
        the distance from that optimum down to the target. `inherited` is the bound from the node's parent.
        """
        if start.shape[0] != self.state_size():
            raise ValueError("the start does not fit the node")
        with nogil:
            memcpy(self.state, &start[0], self.state_size() * sizeof(double))
            memset(self.x, 0, self.node.m * sizeof(double))
            self.multipliers = self.state + self.layers * self.node.m
            self.has_cut = self.has_model = False
            self.own_bound, self.estimate, self.inherited = INFINITY, -INFINITY, inherited
            self.iterate(target, Effort(evaluations, accuracy, patience))
            # Done here, as each release of the GIL can cost a wait for it.
            self.rounded_value = self.round_point() if self.node.bound > target else -INFINITY
            if self.node.bound > target and self.has_model:
                self.score_branches()
        return self.node.bound

    cdef double submit(self, double constant) noexcept nogil:
        """Offer the cut in `slopes` to the node, and keep its witness if the node keeps the cut."""
        cdef double bound
        self.evaluations += 1
        self.latest_is_best = self.node.offer_cut(constant, self.slopes, self.multipliers, &bound)
        if self.latest_is_best:
            self.keep_witness()
        self.latest, self.own_bound = bound, min(self.own_bound, bound)
        return bound

    cdef void submit_sides(
        self, double* if_taken, double* if_left, double* appendix, int size
    ) noexcept nogil:
        """Offer bounds on both sides of each variable, which the latest cut's witness and `appendix` show."""
        cdef int i
        cdef double bound = INFINITY
        for i in range(self.node.m):
            if if_taken[i] < bound and if_left[i] < bound:
                bound = max(if_taken[i], if_left[i])
        self.own_bound = min(self.own_bound, bound)
        if not self.latest_is_best:
            if not bound < self.node.bound:
                return
            self.node.keep_cut(self.slopes, self.latest, self.node.top(self.slopes))
            self.keep_witness()
            self.latest_is_best = True
        self.node.offer_sides(if_taken, if_left)
        memcpy(self.appendix, appendix, size * sizeof(double))
        self.appendix_size = size

    cdef void keep_witness(self) noexcept nogil:
        memcpy(self.best_state, self.state, self.state_size() * sizeof(double))
        self.has_cut, self.appendix_size = True, 0

    cdef bint refuted(self) noexcept nogil:
        """Whether the rows, combined at their multipliers, rule out every choice (Farkas' lemma)."""
        if self.node.row_count == 0:
            return False
        memset(self.spare, 0, self.node.m * sizeof(double))
        cdef double constant = self.node.charge_rows(self.multipliers, self.spare)
        self.node.tie(self.spare)
        if not constant + self.node.top(self.spare).total < 0:
            return False
        memcpy(self.best_state, self.state, self.state_size() * sizeof(double))
        self.node.bound, self.appendix_size = -INFINITY, 0
        return True

    cdef bint settled(self, double target, Effort effort) noexcept nogil:
        cdef double doubt = self.own_bound - self.estimate
        if self.node.halt[0]:
            return True
        if self.estimate <= target:
            return False
        return doubt <= effort.accuracy or doubt <= effort.patience * min(self.estimate - target, 3.0)

    def witness(self, int layers):
        """The first layers of the state that gave the node's best cut, its appendix, and the multipliers."""
        cdef int count = min(layers, self.layers) * self.node.m, rows = self.node.row_count
        cdef int extra = self.appendix_size if layers else 0
        witness = np.empty(count + extra + rows)
        cdef double* out = <double*> data_of(witness)
        memcpy(out, self.best_state, count * sizeof(double))
        memcpy(out + count, self.appendix, extra * sizeof(double))
        memcpy(out + count + extra, self.best_state + self.layers * self.node.m, rows * sizeof(double))
        return witness

    def next_state(self):
        """The state at which `solve` would have gone on."""
        return np.array(<double[:self.state_size()]> self.state)

    cdef double round_point(self) noexcept nogil:
        """Put the choice with the largest x in the node's `members`. Its value, or -inf if it is unfit."""
        cdef int m = self.node.group_count(), picks = self.node.picks // self.node.width, i, count = 0
        cdef int* members = self.node.members
        cdef double last_in = self.node.top(self.x).last_in
        for i in range(m):
            if self.x[i] > last_in and count < picks:
                members[count] = i
                count += 1
        for i in range(m):
            if self.x[i] == last_in and count < picks:
                members[count] = i
                count += 1
        if count < picks:
            return -INFINITY
        self.node.complete(members)
        return self.node.value_of(members) if self.node.fits(members) else -INFINITY

    def rounded(self, double floor):
        """The choice with the largest x, if it fits the rows and seems worth more than `floor`."""
        return self.node.whole_choice(self.node.members) if self.rounded_value > floor else None

    def choose(self, double threshold, double weight_in, double cap):
        """The unfixed variable with the largest score_in**weight_in * score_out, or -1 if all are fixed.

        Scores count only up to `cap` times the gap: beyond that the child is pruned either way.
        """
        cdef NodeProblem node = self.node
        cdef int i, best = -1
        cdef double score, best_score = -INFINITY, most = cap * (node.bound - threshold)
        node.tie(self.score_in)
        node.tie(self.score_out)
        for i in range(node.group_count()):
            if node.verdicts[i]:
                continue
            score = -1 / node.priority(i) - 1
            if self.has_model and self.score_in[i] > 0 and self.score_out[i] > 0:
                score = pow(self.score_in[i] / (1 + self.score_in[i] / most), weight_in)
                score *= self.score_out[i] / (1 + self.score_out[i] / most)
            if best < 0 or score > best_score:
                best, best_score = i, score
        for i in range(2):
            memcpy(self.child_states[i], self.state, self.state_size() * sizeof(double))
        if best >= 0 and self.has_model and self.predicts:
            with nogil:
                for i in range(2):
                    self.predict(best, i, self.child_states[i])
        return best

    def child(self, int variable, bint take):
        """The bound, taken, free and start of the node after its fixings and the decision on a variable.

        The variable is the one from `choose`, or -1 for none.
        """
        cdef NodeProblem node = self.node
        cdef int m = node.group_count(), layers = self.layers * node.width, i, layer
        cdef int taken_count = node.taken_count // node.width, count = taken_count, left = 0
        cdef double bound = node.bound
        cdef double* state = self.child_states[take] if variable >= 0 else self.state
        if variable >= m or variable >= 0 and node.verdicts[variable]:
            raise ValueError("the variable is not free")
        if variable >= 0:
            bound = node.bound_if(variable, take)
            node.verdicts[variable] = 1 if take else -1
        for i in range(m):
            count += node.verdicts[i] > 0
            left += node.verdicts[i] == 0
        taken, free = np.empty(count, INDEX), np.empty(left, INDEX)
        start = np.empty(layers * left + node.row_count)
        cdef Py_ssize_t* taken_out = <Py_ssize_t*> data_of(taken)
        cdef Py_ssize_t* free_out = <Py_ssize_t*> data_of(free)
        cdef double* start_out = <double*> data_of(start)
        cdef int stride = left
        for i in range(taken_count):
            taken_out[i] = node.taken[i]
        count, left = taken_count, 0
        for i in range(m):
            if node.verdicts[i] > 0:
                taken_out[count] = node.free[i]
                count += 1
            elif node.verdicts[i] == 0:
                free_out[left] = node.free[i]
                for layer in range(layers):
                    start_out[left + layer * stride] = state[i + layer * m]
                left += 1
        for i in range(node.row_count):
            start_out[layers * left + i] = state[layers * m + i]
        if variable >= 0:
            node.verdicts[variable] = 0
        return bound, taken, free, start
