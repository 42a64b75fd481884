"""A quadratic in a choice's indicator that is above its value; `variance.pair_bound` defines it."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from mesp.native.dense cimport (
    add_gram, add_product, cholesky, dot, invert_factored, invert_triangle, mirror, multiply,
)

cdef int BLOCK = 8  # directions that are tried at once for the side of those left


cdef class PairForm(Storage):
    """No choice y is worth more than the node's offset + constant + margin + linear·y + y' pairs y."""

    def __init__(self, SignalNode node, double largest_error):
        cdef Py_ssize_t m = node.dense_limit
        self.node, self.spectrum, self.largest_error = node, Spectrum(m), largest_error
        self.taken, self.left = self.new_side(m), self.new_side(m)
        self.taken.matrix, self.left.matrix = node.matrix, self.doubles(m * m)
        self.linear, self.pairs, self.signal = self.taken.linear, self.taken.pairs, node.signal
        self.roots, self.seen, self.lengths = self.doubles(m), self.doubles(m), self.doubles(2 * m)
        self.scratch = self.doubles(m * max(m, node.k))

    cdef Side new_side(self, Py_ssize_t m) except *:
        cdef Side side
        side.directions, side.duals = self.doubles(m * m), self.doubles(m * m)
        side.inverse = side.pairs = self.doubles(m * m)  # the one is used up when the other is made
        side.shares, side.linear = self.doubles(m), self.doubles(m)
        return side

    cdef bint prepare(self) noexcept nogil:
        """Find R's inverse. The sides' own inverses hold its factor, and that one's inverse, for now."""
        cdef int m = self.node.m, j
        cdef double* factor = self.taken.inverse
        cdef double* root = self.left.inverse
        self.node.spend(2.0 * m * m * m, 5)
        memcpy(factor, self.node.matrix, m * m * sizeof(double))
        if not (cholesky(m, factor) and self.find_inverse(factor)):
            return False
        for j in range(m):
            memset(factor + j * m, 0, j * sizeof(double))
        memcpy(root, factor, m * m * sizeof(double))
        invert_triangle(m, root)
        self.drift = fabs(self.node.padding) * self.whole_spread(root)
        return True

    cdef bint find_directions(self, double* offsets) noexcept nogil:
        """The levels are μ + offsets. Find the eigenvectors E, which μ does not move, and R E."""
        cdef int m = self.node.m, k = self.node.k, i, j
        cdef double* factor = self.taken.inverse
        cdef double* root = self.left.inverse
        cdef double* whitened = self.spectrum.matrix
        self.offsets = offsets
        self.node.spend(m * m * (3.0 * k + 12.0 * m), 10 + 0.025 * m * m)
        for j in range(m):
            for i in range(j, m):
                factor[i + j * m] *= offsets[i]
        add_product("N", "N", m, m, m, -0.5, root, factor, 0, whitened)
        for j in range(m):
            whitened[j + j * m] *= 2  # the product is triangular, and its transpose is added
        add_product("N", "T", m, k, m, 1, root, self.signal, 0, self.scratch)
        add_gram("N", m, k, 1, self.scratch, 1, whitened)
        mirror(m, whitened)
        if not self.spectrum.decompose(m):
            return False
        self.spectrum.find_vectors(m)
        add_product("T", "T", m, m, m, 1, root, self.spectrum.vectors, 0, self.left.directions)
        add_product("N", "N", m, m, m, 1, self.node.matrix, self.left.directions, 0, self.taken.directions)
        return True

    cdef bint find_inverse(self, double* factor) noexcept nogil:
        """Of R, rounded up by three times `tolerances.inverse_error`. False if that is too much."""
        cdef int m = self.node.m, i
        cdef double* inverse = self.left.matrix
        cdef double spread = 0
        memcpy(inverse, factor, m * m * sizeof(double))
        invert_factored(m, inverse)
        mirror(m, inverse)
        for i in range(m):
            spread += inverse[i + i * m] * self.node.variances[i]
        self.inverse_error = 3 * self.node.rounding * (m + 2) * spread
        multiply(m * m, inverse, 1 + self.inverse_error)
        return self.inverse_error <= self.largest_error

    cdef double whole_spread(self, double* root) noexcept nogil:
        """The trace of the inverse of all the node's variables, those taken too. `root` is that of R's."""
        cdef int m = self.node.m, t = self.node.taken_count, j
        cdef double* own = self.node.small
        cdef double* weights = self.node.gathered
        cdef double* mixed = weights + m * t
        if t == 0:
            return dot(m * m, root, root)
        memcpy(own, self.node.factor, t * t * sizeof(double))
        invert_triangle(t, own)
        for j in range(t):
            memset(own + j * t, 0, j * sizeof(double))
        add_product("N", "N", m, t, t, 1, self.node.cross, own, 0, weights)
        add_product("N", "N", m, t, m, 1, root, weights, 0, mixed)
        return dot(t * t, own, own) + dot(m * t, mixed, mixed) + dot(m * m, root, root)

    cdef bint fit(self, double* moments) noexcept nogil:
        """The quadratic whose mean is least, if each pair is taken as often as the lower half says."""
        cdef int m = self.node.m, i, j
        cdef Side* taken = &self.taken
        cdef Side* left = &self.left
        self.node.spend(5.0 * m * m * m, 8 + 6e-3 * m * m)
        for i in range(m):
            taken.shares[i], left.shares[i] = moments[i + i * m], 1 - moments[i + i * m]
        for j in range(m):
            for i in range(j, m):
                taken.inverse[i + j * m] = taken.matrix[i + j * m] * moments[i + j * m]
            for i in range(j, m):
                left.inverse[i + j * m] = left.matrix[i + j * m] * (
                    moments[i + j * m] + left.shares[i] - taken.shares[j]
                )
        if not (invert(m, taken.inverse) and invert(m, left.inverse)):
            return False
        memset(self.seen, 0, m * sizeof(double))
        self.find_duals(taken, 0, m)
        self.choose_level()
        self.charge(taken)
        self.charge(left)

        # Those left are 1 − y, and y² is y.
        self.constant = self.node.picks * self.level
        for j in range(left.last):
            self.constant += self.roots[j] ** 2 * dot(m, left.directions + j * m, taken.directions + j * m)
        memset(self.lengths, 0, m * sizeof(double))
        for j in range(m):
            for i in range(m):
                self.lengths[i] += left.pairs[i + j * m]
                self.pairs[i + j * m] += left.pairs[i + j * m]
        for i in range(m):
            self.constant += left.linear[i] + self.lengths[i]
            self.linear[i] += self.offsets[i] + self.pairs[i + i * m] - left.linear[i] - 2 * self.lengths[i]
            self.pairs[i + i * m] = 0
        return True

    cdef void find_duals(self, Side* side, int first, int count) noexcept nogil:
        """For these directions, and in `seen` how much of each the side holds at least."""
        cdef int m = self.node.m, j
        cdef double* shared = self.shared(side, first, count)
        add_product("N", "N", m, count, m, 1, side.inverse, shared, 0, side.duals + first * m)
        for j in range(count):
            self.seen[first + j] += dot(m, shared + j * m, side.duals + (first + j) * m)

    cdef double* shared(self, Side* side, int first, int count) noexcept nogil:
        """These directions, with each row times its variable's share, in `scratch`."""
        cdef int m = self.node.m, i, j
        for j in range(count):
            for i in range(m):
                self.scratch[i + j * m] = side.shares[i] * side.directions[i + (first + j) * m]
        return self.scratch

    cdef void choose_level(self) noexcept nogil:
        """The μ at which the most that is held above it, and the least below it, add up to the picks."""
        cdef int m = self.node.m, j, last = m - 1
        cdef double* values = self.spectrum.values
        cdef double room = self.node.picks, step, doubt, earlier = 0
        for j in range(m):
            room -= self.seen[j]
        self.level = values[m - 1]
        for j in range(m):
            if j % BLOCK == 0:
                self.node.spend(4.0 * BLOCK * m * m, 1)
                self.find_duals(&self.left, j, min(BLOCK, m - j))
            doubt = 1 - self.seen[j]
            step, earlier = (earlier + doubt) / 2, doubt
            if step >= room:
                self.level, last = values[j], j
                if j > 0:
                    self.level += (values[j - 1] - values[j]) * (1 - room / step)
                break
            room -= step
        self.left.first, self.left.last, self.taken.first, self.taken.last = 0, last, last, m
        for j in range(m):
            self.roots[j] = sqrt(fabs(values[j] - self.level))

    cdef double* weighted(self, Side* side, double* vectors) noexcept nogil:
        """The side's own columns, each times the root of its eigenvalue's distance from μ, in `scratch`."""
        cdef int m = self.node.m, i, j
        cdef double root
        for j in range(side.first, side.last):
            root = self.roots[j]
            for i in range(m):
                self.scratch[i + (j - side.first) * m] = vectors[i + j * m] * root
        return self.scratch

    cdef void charge(self, Side* side) noexcept nogil:
        """With z the side's indicator, it holds at least −(linear·z + z' pairs z) of its directions."""
        cdef int m = self.node.m, i, j
        cdef double weight
        add_gram("N", m, side.last - side.first, 1, self.weighted(side, side.duals), 0, side.pairs)
        mirror(m, side.pairs)
        for i in range(m * m):
            side.pairs[i] *= side.matrix[i]
        memset(side.linear, 0, m * sizeof(double))
        for j in range(side.first, side.last):
            weight = 2 * self.roots[j] ** 2
            for i in range(m):
                side.linear[i] -= weight * side.directions[i + j * m] * side.duals[i + j * m]

    cdef double size_of(self, Side* side) noexcept nogil:
        """At least the sum of the sizes of all terms in `charge`."""
        cdef int m = self.node.m, count = side.last - side.first, i
        cdef double linear = 0, root = 0
        memset(self.lengths, 0, 2 * m * sizeof(double))
        add_row_products(m, count, self.weighted(side, side.duals), self.scratch, self.lengths)
        add_row_products(m, count, self.weighted(side, side.directions), self.scratch, self.lengths + m)
        for i in range(m):
            linear += sqrt(self.lengths[i] * self.lengths[m + i])
            root += sqrt(self.lengths[i] * side.matrix[i + i * m])
        return 2 * linear + root * root

    cdef double margin(self) noexcept nogil:
        """For rounding: at least twice the checker's, which has the argument."""
        cdef int m = self.node.m, i
        cdef double unit = self.node.rounding * (m + self.node.k + 8), length = 0, highest = 0
        cdef double size = self.size_of(&self.taken)
        size += self.size_of(&self.left)
        for i in range(m):
            length += sqrt(self.lengths[m + i] * self.node.variances[i])
            highest = max(highest, fabs(self.level) + fabs(self.offsets[i]))
        size += length * length + self.node.picks * highest
        return 8 * unit * size + self.residual_margin(unit, length, highest)

    cdef double residual_margin(self, double unit, double length, double highest) noexcept nogil:
        """For what the computed eigenvectors leave of M."""
        cdef int m = self.node.m, k = self.node.k, strong = self.left.last, i, j
        cdef double* rest = self.left.pairs
        cdef double* reach = self.lengths
        cdef double* squares = self.seen
        cdef double* signal = self.signal
        cdef double largest = 0, height = 0, spread = 0
        self.node.spend(1.0 * m * m * (m + k), 5 + 5e-3 * m * m)
        for j in range(m):
            squares[j] = dot(k, signal + j * k, signal + j * k) + highest * self.node.variances[j]
            for i in range(j, m):
                rest[i + j * m] = self.node.matrix[i + j * m] * (
                    self.level + (self.offsets[i] + self.offsets[j]) / 2
                )
        add_gram("T", m, k, 1, signal, -1, rest)
        add_gram("N", m, strong, -1, self.weighted(&self.left, self.taken.directions), 1, rest)
        add_row_products(m, strong, self.scratch, self.scratch, squares)
        add_gram("N", m, m - strong, 1, self.weighted(&self.taken, self.taken.directions), 1, rest)
        add_row_products(m, m - strong, self.scratch, self.scratch, squares)
        for i in range(m):
            reach[i] = sqrt(self.left.matrix[i + i * m])
            height = max(height, reach[i] * sqrt(squares[i]))
            spread = max(spread, reach[i] * sqrt(self.node.variances[i]))
            for j in range(i + 1):
                largest = max(largest, reach[i] * reach[j] * fabs(rest[i + j * m]))
        return self.node.picks ** 2 * (4 * largest + unit * height * (height + 2 * length * spread))

    cdef double bend(self, int i) noexcept nogil:
        """About μ times the curvature in one offset, which mixes the strong directions with the weak."""
        cdef int m = self.node.m, j
        cdef double total = 0
        for j in range(self.left.last):
            total += (
                self.taken.directions[i + j * m] ** 2 * self.left.matrix[i + i * m]
                + self.left.directions[i + j * m] ** 2 * self.taken.matrix[i + i * m]
            ) / self.spectrum.values[j]
        return self.level * total

    cdef void find_usage(self, double* usage) noexcept nogil:
        """How fast the sums over pairs fall with each offset. This uses up the quadratic.

        Between two directions the relaxed projection lies between its least and its most, by their weights.
        """
        cdef int m = self.node.m, strong = self.left.last, i, j
        cdef double* held = self.taken.pairs
        cdef double* missed = self.left.pairs
        cdef double share, above
        self.node.spend(m * m * (4.0 * m + 2.0 * strong), 3 + 3e-3 * m * m)
        add_product("T", "N", m, m, m, 1, self.shared(&self.taken, 0, m), self.taken.duals, 0, held)
        add_product("T", "N", m, strong, m, 1, self.shared(&self.left, 0, m), self.left.duals, 0, missed)
        for j in range(strong):
            above = self.roots[j] ** 2 + 1e-300
            for i in range(j, m):
                share = 1 if i < strong else above / (above + self.roots[i] ** 2)
                held[i + j * m] += share * ((i == j) - missed[i + j * m] - held[i + j * m])
        mirror(m, held)
        add_product("N", "N", m, m, m, 1, self.left.directions, held, 0, self.scratch)
        memset(usage, 0, m * sizeof(double))
        add_row_products(m, m, self.scratch, self.taken.directions, usage)


cdef bint invert(int m, double* matrix) noexcept nogil:
    if not cholesky(m, matrix):
        return False
    invert_factored(m, matrix)
    mirror(m, matrix)
    return True
