"""The entries of each kind of computed covariance. `covariance.low_rank` and `.kernel` define them."""

from libc.math cimport INFINITY, exp, isfinite, pow, sqrt, tgamma
from libc.string cimport memcpy
from scipy.linalg cimport cython_blas as blas
from scipy.special.cython_special cimport kv

from mesp.native.entries cimport Entries

cdef int TILE = 256  # rows of the factor that are copied together, and then stay in cache


cdef class FactorEntries(Entries):
    cdef const double[:, ::1] factor
    cdef double* left
    cdef double* right

    def __init__(self, matrix):
        self.factor = matrix.factor
        cdef Py_ssize_t rank = self.factor.shape[1], tile = min(TILE, len(matrix))
        Entries.__init__(self, matrix, 1e-3 + 8e-5 * rank)
        self.left, self.right = self.doubles(tile * rank), self.doubles(tile * rank)

    cdef void compute(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil:
        cdef int rank = self.factor.shape[1], tile = min(TILE, self.factor.shape[0])
        cdef int top, first = 0, tall, wide
        cdef double one = 1, zero = 0
        while first < width:
            top, wide = 0, min(tile, width - first)
            self.copy_rows(wide, columns + first, self.right)
            while top < height:
                tall = min(tile, height - top)
                self.copy_rows(tall, rows + top, self.left)
                blas.dgemm(
                    "T", "N", &tall, &wide, &rank, &one, self.left, &rank, self.right, &rank,
                    &zero, out + top + <Py_ssize_t> first * height, &height,
                )
                top += tall
            first += wide

    cdef void copy_rows(self, int count, const int* rows, double* out) noexcept nogil:
        cdef Py_ssize_t rank = self.factor.shape[1], i
        for i in range(count):
            memcpy(out + i * rank, &self.factor[rows[i], 0], rank * sizeof(double))


cdef class KernelEntries(Entries):
    cdef const double[:, ::1] points
    cdef double length, smoothness, far

    def __init__(self, matrix):
        self.points, self.length, self.smoothness = matrix.points, matrix.length_scale, matrix.smoothness
        self.far = matrix.FAR
        Entries.__init__(self, matrix, 0.012 if matrix.has_closed_form else 0.3)

    cdef void compute(
        self, int height, const int* rows, int width, const int* columns, double* out
    ) noexcept nogil:
        cdef int axes = self.points.shape[1], i, j, axis
        cdef const double* site
        cdef double squares, step
        for j in range(width):
            site = &self.points[columns[j], 0]
            for i in range(height):
                squares = 0
                for axis in range(axes):
                    step = self.points[rows[i], axis] - site[axis]
                    squares += step * step
                out[i] = squares
            self.correlate(height, out)
            out += height

    cdef void correlate(self, int count, double* values) noexcept nogil:
        """From squared distances, in place."""
        cdef int i
        cdef double order = self.smoothness, r, norm, length = self.length, far = self.far
        cdef double stretch = 1 if order == INFINITY or order == 0 else sqrt(2 * order)
        for i in range(count):
            values[i] = stretch * min(sqrt(values[i]) / length, far)
        if order == INFINITY:
            for i in range(count):
                values[i] = exp(-values[i] * values[i] / 2)
        elif order == 0:  # the spherical kernel
            for i in range(count):
                r = max(1 - values[i], 0.0)
                values[i] = r * r * (1 + values[i] / 2)
        elif order == 0.5 or order == 1.5 or order == 2.5:
            for i in range(count):
                r = values[i]
                values[i] = (1 + r * (order > 1) + r * r * ((order > 2) / 3.0)) * exp(-r)
        else:
            norm = pow(2, 1 - order) / tgamma(order)
            for i in range(count):
                r = norm * pow(values[i], order) * kv(order, values[i])
                values[i] = min(r, 1.0) if isfinite(r) else 1.0


FORMULAS = {"low-rank": FactorEntries, "kernel": KernelEntries}
