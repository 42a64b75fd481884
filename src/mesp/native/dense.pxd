# These are not inline, as every module would then spend seconds of its compilation on SciPy's declarations.

# Of the largest few values: their sum, the sum of their sizes, their least, and the largest of the rest.
cdef struct Top:
    double total, size, last_in, first_out

cdef double dot(int n, const double* a, const double* b) noexcept nogil
cdef void add_multiple(int n, double factor, const double* a, double* total) noexcept nogil
cdef void add_outer(int rows, int columns, double* a, double* b, double* total) noexcept nogil
cdef void add_image(
    char* op, int rows, int columns, double factor, double* a, double* vector, double keep, double* total
) noexcept nogil
cdef void add_product(
    char* op_a, char* op_b, int rows, int columns, int inner,
    double factor, double* a, double* b, double keep, double* total,
) noexcept nogil
cdef void add_gram(
    char* op, int n, int inner, double factor, double* a, double keep, double* total
) noexcept nogil
cdef bint cholesky(int n, double* a) noexcept nogil
cdef void invert_triangle(int n, double* a) noexcept nogil
cdef void invert_factored(int n, double* a) noexcept nogil
cdef void divide_rows(int rows, int n, double* triangle, double* a) noexcept nogil
cdef void divide(char* op, int n, double* triangle, double* vector) noexcept nogil
cdef void solve_factored(int n, double* factor, double* vector) noexcept nogil
cdef void mirror(int n, double* a) noexcept nogil
cdef void largest_first(int n, double* values, int count) noexcept nogil
cdef Top top_of(int n, double* values, int count) noexcept nogil


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return low if value < low else high if value > high else value


cdef inline double ways(int n, int count) noexcept nogil:
    cdef double total = 1
    cdef int i
    for i in range(count):
        total *= (n - i) / (i + 1.0)
    return total


cdef inline void multiply(int count, double* values, double factor) noexcept nogil:
    cdef int i
    for i in range(count):
        values[i] *= factor
