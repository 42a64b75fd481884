"""SciPy's BLAS and LAPACK with arguments by value, and a few loops beside them.

Matrices are column-major and packed; symmetric and triangular ones use their lower half.
"""

from libc.math cimport INFINITY, fabs
from scipy.linalg cimport cython_blas as blas, cython_lapack as lapack


cdef extern from "factors.h" nogil:
    int tiled_cholesky(int m, double* a)
    int tiled_inverse(int m, double* a, bint whole)


cdef inline bint suits_tiles(int n) noexcept nogil:
    return 12 <= n <= 500


cdef double dot(int n, const double* a, const double* b) noexcept nogil:
    cdef int one = 1
    return blas.ddot(&n, <double*> a, &one, <double*> b, &one)


cdef void add_multiple(int n, double factor, const double* a, double* total) noexcept nogil:
    cdef int one = 1
    blas.daxpy(&n, &factor, <double*> a, &one, total, &one)


cdef void add_outer(int rows, int columns, double* a, double* b, double* total) noexcept nogil:
    cdef int one = 1
    cdef double factor = 1
    blas.dger(&rows, &columns, &factor, a, &one, b, &one, total, &rows)


cdef void add_image(
    char* op, int rows, int columns, double factor, double* a, double* vector, double keep, double* total
) noexcept nogil:
    """total = keep total + factor op(a) vector"""
    cdef int one = 1
    blas.dgemv(op, &rows, &columns, &factor, a, &rows, vector, &one, &keep, total, &one)


cdef void add_product(
    char* op_a, char* op_b, int rows, int columns, int inner,
    double factor, double* a, double* b, double keep, double* total,
) noexcept nogil:
    """total = keep total + factor op_a(a) op_b(b)"""
    cdef int lda = max(1, rows if op_a[0] == c"N" else inner)
    cdef int ldb = max(1, inner if op_b[0] == c"N" else columns)
    blas.dgemm(op_a, op_b, &rows, &columns, &inner, &factor, a, &lda, b, &ldb, &keep, total, &rows)


cdef void add_gram(
    char* op, int n, int inner, double factor, double* a, double keep, double* total
) noexcept nogil:
    """total = keep total + factor op(a) op(a)'"""
    cdef int lda = max(1, n if op[0] == c"N" else inner)
    blas.dsyrk("L", op, &n, &inner, &factor, a, &lda, &keep, total, &n)


cdef bint cholesky(int n, double* a) noexcept nogil:
    """Factor in place; false unless positive definite. OpenBLAS lets NaN pass, so the end is checked."""
    cdef int info = 0
    if n == 0:
        return True
    cdef int outcome = tiled_cholesky(n, a) if suits_tiles(n) else -1
    if outcome >= 0:
        return outcome
    lapack.dpotrf("L", &n, a, &n, &info)
    return info == 0 and a[n * n - 1] > 0


cdef void invert_triangle(int n, double* a) noexcept nogil:
    cdef int info = 0
    if not suits_tiles(n) or tiled_inverse(n, a, False) < 0:
        lapack.dtrtri("L", "N", &n, a, &n, &info)


cdef void invert_factored(int n, double* a) noexcept nogil:
    """From a Cholesky factor to the inverse of its matrix."""
    cdef int info = 0
    if not suits_tiles(n) or tiled_inverse(n, a, True) < 0:
        invert_triangle(n, a)
        lapack.dlauum("L", &n, a, &n, &info)


cdef void divide_rows(int rows, int n, double* triangle, double* a) noexcept nogil:
    """a = a inverse(triangle)'"""
    cdef double one = 1
    if n > 0:
        blas.dtrsm("R", "L", "T", "N", &rows, &n, &one, triangle, &n, a, &rows)


cdef void divide(char* op, int n, double* triangle, double* vector) noexcept nogil:
    """vector = inverse(op(triangle)) vector"""
    cdef int one = 1
    blas.dtrsv("L", op, "N", &n, triangle, &n, vector, &one)


cdef void solve_factored(int n, double* factor, double* vector) noexcept nogil:
    divide("N", n, factor, vector)
    divide("T", n, factor, vector)


cdef void mirror(int n, double* a) noexcept nogil:
    """Copy the lower half to the upper."""
    cdef int i, j, c, whole = n & ~7
    # Eight columns at once fill whole cache lines of the upper half.
    for j in range(0, whole, 8):
        for i in range(j + 8, n):
            for c in range(8):
                a[j + c + i * n] = a[i + (j + c) * n]
    for j in range(n):
        for i in range(j + 1, min((j | 7) + 1, n)):
            a[j + i * n] = a[i + j * n]


cdef void largest_first(int n, double* values, int count) noexcept nogil:
    """Reorder so that values[count - 1] has its place in descending order, with no smaller one before it."""
    cdef int low = 0, high = n, larger, i
    cdef double pivot, value
    # Partitions without branches, which the processor could not predict.
    while high - low > 1:
        pivot, larger = values[count - 1], low
        for i in range(low, high):
            value, values[i] = values[i], values[larger]
            values[larger] = value
            larger += value > pivot
        if larger >= count:
            high = larger
        elif larger > low:
            low = larger
        else:
            # Nothing exceeds the pivot, so its equals come first. All of them do if it is NaN.
            for i in range(low, high):
                value, values[i] = values[i], values[low]
                values[low] = value
                low += not value < pivot
            if low >= count:
                return


cdef Top top_of(int n, double* values, int count) noexcept nogil:
    """The values are reordered."""
    cdef int i
    largest_first(n, values, count)
    cdef Top top = Top(0, 0, values[count - 1], -INFINITY)
    for i in range(count):
        top.total += values[i]
        top.size += fabs(values[i])
    for i in range(count, n):
        top.first_out = max(top.first_out, values[i])
    return top
