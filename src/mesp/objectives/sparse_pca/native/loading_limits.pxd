from mesp.native.storage cimport Storage
from mesp.objectives.sparse_pca.native.level_node cimport LevelNode


cdef class LoadingLimits(Storage):
    cdef LevelNode node
    cdef int rounds
    cdef bint is_stored
    cdef double* limits  # this and the next three are for the node's listed variables
    cdef double* fresh
    cdef double* rooms
    cdef double* floors
    cdef double* links
    cdef double* values
    cdef double* sifted

    cdef bint find(self, int most_rounds, double patience) noexcept nogil
    cdef bint begin(self) noexcept nogil
    cdef void tighten(self) noexcept nogil
    cdef double drop_weak(self) noexcept nogil
    cdef void compact(self) noexcept nogil
    cdef void store(self) noexcept nogil
    cdef double* row(self, int i) noexcept nogil
    cdef double largest_sum(self, int count, double* floor) noexcept nogil
