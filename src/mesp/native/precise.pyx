"""Cholesky factorisation in double-double arithmetic, for matrices that double precision cannot resolve."""

import numpy as np


cdef extern from "<math.h>":
    """
    #ifdef __MINGW32__
    /* MinGW's fma rounds more than once, so this is Dekker's product of halves of 26 bits. */
    static inline double rounding_error(double a, double b, double product)
    {
        double a_wide = 134217729.0 * a, a_high = a_wide - (a_wide - a), a_low = a - a_high;
        double b_wide = 134217729.0 * b, b_high = b_wide - (b_wide - b), b_low = b - b_high;
        return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
    }
    #else
    #define rounding_error(a, b, product) fma(a, b, -(product))
    #endif
    """
    double rounding_error(double a, double b, double product) noexcept nogil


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
    cdef double product_error = rounding_error(b.high, c.high, product) + b.high * c.low + b.low * c.high
    cdef double total = a.high - product
    cdef double moved = total - a.high
    cdef double total_error = (a.high - (total - moved)) - (product + moved)
    return normalised(total, total_error + a.low - product_error)


cdef inline Wide quotient(Wide a, Wide b) noexcept nogil:
    cdef Wide first = normalised(a.high / b.high, 0)
    return normalised(first.high, minus_product(a, first, b).high / b.high)


def precise_cholesky(const double[:, ::1] matrix):
    """The lower Cholesky factor L, rounded only at the end; None if a pivot is not positive.

    If further columns B follow the square, the rows of (inverse(L) B)' follow L.
    """
    cdef Py_ssize_t n = matrix.shape[0], width = matrix.shape[1], i, j, k
    storage = np.stack([matrix, np.zeros((n, width))], axis=-1)
    cdef double[:, :, ::1] view = storage
    cdef Wide* upper = <Wide*> &view[0, 0, 0]
    cdef Wide ratio
    with nogil:
        for k in range(n):
            if not upper[k * width + k].high > 0:
                break
            for i in range(k + 1, n):
                ratio = quotient(upper[k * width + i], upper[k * width + k])
                for j in range(i, width):
                    upper[i * width + j] = minus_product(upper[i * width + j], ratio, upper[k * width + j])
    rows = np.triu(storage[:, :, 0])
    return rows.T / np.sqrt(rows.diagonal()) if (rows.diagonal() > 0).all() else None
