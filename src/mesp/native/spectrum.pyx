"""All eigenvalues of a symmetric matrix, and then the eigenvectors of as many as turn out to be needed."""

from scipy.linalg cimport cython_lapack as lapack

cdef int LARGEST_SMALL = 250  # beyond this order LAPACK's blocked method is as fast


cdef class Spectrum(Storage):
    def __init__(self, Py_ssize_t capacity):
        cdef Py_ssize_t side = min(capacity, LARGEST_SMALL) + 8
        self.eigen.panels, self.eigen.reflectors = self.doubles(side * side), self.doubles(side * side)
        self.eigen.cosines, self.eigen.sines = self.doubles(2 * side * side), self.doubles(2 * side * side)
        self.eigen.lines = self.doubles(16 * (side + 8))
        self.eigen.sweep_ends, self.eigen.places = self.integers(4 * side), self.integers(2 * side)
        self.work_size = 1 + 6 * capacity + 2 * capacity * capacity
        self.matrix, self.vectors = self.doubles(capacity * capacity), self.doubles(capacity * capacity)
        self.values, self.ascending = self.doubles(capacity), self.doubles(capacity)
        self.work, self.integer_work = self.doubles(self.work_size), self.integers(3 + 5 * capacity)

    cdef bint decompose(self, int order) noexcept nogil:
        """Fill `values`, largest first, from `matrix`, which must be full and may be overwritten."""
        cdef int info = 0, integer_size = 3 + 5 * order, i
        self.order = order
        self.by_lapack = False
        if order <= LARGEST_SMALL and eigen_values(&self.eigen, order, self.matrix, self.values):
            return True
        self.by_lapack = True
        lapack.dsyevd(
            "V", "L", &order, self.matrix, &order, self.ascending,
            self.work, &self.work_size, self.integer_work, &integer_size, &info,
        )
        for i in range(order):
            self.values[i] = self.ascending[order - 1 - i]
        return info == 0

    cdef void find_vectors(self, int count) noexcept nogil:
        """Fill `vectors`, count by order: row j belongs to values[j]."""
        cdef int i, j, n = self.order
        if not self.by_lapack:
            eigen_vectors(&self.eigen, count, self.vectors)
            return
        for j in range(count):
            for i in range(n):
                self.vectors[j + i * count] = self.matrix[i + (n - 1 - j) * n]
