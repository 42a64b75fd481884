"""The log-determinant in double-double arithmetic, for matrices that double precision cannot resolve."""

from libc.math cimport INFINITY, fma, log

import numpy as np


cdef struct Wide:
    double high
    double low


cdef inline Wide normalised(double high, double low) noexcept nogil:
    cdef Wide result
    result.high = high + low
    result.low = low - (result.high - high)
    return result


cdef inline Wide minus_product(Wide a, Wide b, Wide c) noexcept nogil:
    """a - b c"""
    cdef double product = b.high * c.high
    cdef double product_error = fma(b.high, c.high, -product) + b.high * c.low + b.low * c.high
    cdef double total = a.high - product
    cdef double moved = total - a.high
    cdef double total_error = (a.high - (total - moved)) - (product + moved)
    return normalised(total, total_error + a.low - product_error)


cdef inline Wide quotient(Wide a, Wide b) noexcept nogil:
    cdef Wide first = normalised(a.high / b.high, 0)
    return normalised(first.high, minus_product(a, first, b).high / b.high)


def precise_log_det(const double[:, ::1] matrix):
    """log det of a symmetric matrix, or -inf unless it is positive definite."""
    cdef Py_ssize_t n = matrix.shape[0], i, j, k
    cdef double[:, :, ::1] storage = np.stack([matrix, np.zeros((n, n))], axis=-1)
    cdef Wide* upper = <Wide*> &storage[0, 0, 0]
    cdef Wide ratio
    cdef double total = 0
    with nogil:
        for k in range(n):
            if not upper[k * n + k].high > 0:
                total = -INFINITY
                break
            total += log(upper[k * n + k].high)
            for i in range(k + 1, n):
                ratio = quotient(upper[k * n + i], upper[k * n + k])
                for j in range(i, n):
                    upper[i * n + j] = minus_product(upper[i * n + j], ratio, upper[k * n + j])
    return total
