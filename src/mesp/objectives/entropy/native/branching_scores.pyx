"""Branching scores: how far Aug-Fact's bound should drop on taking or leaving each variable. They only steer.

Both scores are powers of x and of the variable's stiffness: the model's curvature when the others adapt. The
powers were tuned for small trees, on networks, grids and kernels. The true drops are far from quadratic,
chiefly as taking a variable also tightens the relaxation.
"""

from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memset

from mesp.objectives.entropy.native.factor_tiles cimport (
    allocate_tiles, tiles_factor, tiles_invert, tiles_load, tiles_solve,
)

cdef double NEAR = 0.02  # a variable with x = 0 can stand in for another if its slope lags by less

# Taking a variable at x = 1 hardly lowers the bound, but it makes room for the shift, and all nodes below it
# cheaper. That counts as this share of the largest score: the second figure if the subtree is large.
cdef double LEAST_SCORE = 0.002
cdef double LEAST_SCORE_IN_A_LARGE_TREE = 0.2
cdef double LARGE_TREE = 2  # in nodes, for each variable of the support

# The factor of each score, and its powers of x, of 1 - x and of the stiffness
cdef double LEFT_SCALE = 0.3
cdef double LEFT_BY_X = 1.05
cdef double LEFT_BY_STIFFNESS = 0.65
cdef double TAKEN_SCALE = 0.4
cdef double TAKEN_BY_X = -0.55
cdef double TAKEN_BY_REST = 0.9
cdef double TAKEN_BY_STIFFNESS = 0.23


cdef class BranchingScores(Storage):
    def __init__(self, Quadratic model, Py_ssize_t capacity):
        self.model = model
        self.reach = 0.1  # a subtree grows by a factor of e with each `reach` of its gap
        allocate_tiles(self, &self.tiles, capacity)
        self.members, self.held = self.integers(capacity), self.doubles(capacity)
        self.ones, self.diagonal = self.doubles(capacity), self.doubles(capacity)

    cdef void estimate(
        self, double* x, double* own_pairs, double gap, double* if_taken, double* if_left
    ) noexcept nogil:
        """From the model, which has just been maximised at x. Variables without an estimate get 0.

        `own_pairs` is the diagonal of the pair loss, or NULL. Leaving counts for more where it is large.
        """
        cdef int count = 0, i, j
        cdef double lead, total = 0, stiffness, share, least = 0, most = 0
        memset(if_taken, 0, self.model.node.m * sizeof(double))
        memset(if_left, 0, self.model.node.m * sizeof(double))
        for j in range(self.model.size):
            share, lead = x[self.model.variables[j]], self.model.residual[j] - self.model.level
            if share > 0 or -lead < NEAR:
                # A variable at or near one of its bounds adapts less. The tiles subtract `held`.
                self.held[count] = -3e-3 / (1.01 - share) if share > 0 else 5 * min(lead, 0.0) - NEAR
                self.members[count], self.ones[count] = j, 1
                count += 1
        if count < 2:
            return
        self.model.node.spend(0.67 * count * count * count, 2 + 0.05 * count + 1e-3 * count * count)
        tiles_load(&self.tiles, count, self.members, self.model.curvature, self.model.size)
        if not tiles_factor(&self.tiles, self.held):
            return
        tiles_solve(&self.tiles, self.ones)
        tiles_invert(&self.tiles, self.diagonal)
        for j in range(count):
            total += self.ones[j]
        for j in range(count):
            i = self.model.variables[self.members[j]]
            if x[i] == 0:
                continue
            stiffness = 1 / (self.diagonal[j] - self.ones[j] * self.ones[j] / total) + self.held[j]
            stiffness, share = log(max(stiffness, 1e-9)), log(x[i])
            lead = max(self.model.residual[self.members[j]] - self.model.level, 0.0)
            if_left[i] = lead + LEFT_SCALE * exp(LEFT_BY_X * share + LEFT_BY_STIFFNESS * stiffness)
            if_taken[i] = TAKEN_SCALE * exp(
                TAKEN_BY_REST * log(1 - x[i]) + TAKEN_BY_STIFFNESS * stiffness + TAKEN_BY_X * share
            )
            if x[i] > 0.5:
                least = max(least, if_taken[i])
        share = min(exp(min(gap / self.reach, 20.0)) / (LARGE_TREE * count), 1.0)
        least *= LEAST_SCORE + share * (LEAST_SCORE_IN_A_LARGE_TREE - LEAST_SCORE)
        for j in range(count):
            i = self.model.variables[self.members[j]]
            if_taken[i] += least
            most = max(most, if_taken[i] * if_left[i])
            if own_pairs != NULL:
                if_left[i] *= sqrt(fabs(own_pairs[i]) + 0.02)
        self.reach += 0.05 * (min(max(sqrt(most) / 0.7, 1e-3), 1.0) - self.reach)
