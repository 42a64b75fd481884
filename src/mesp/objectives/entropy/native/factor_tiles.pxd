from mesp.native.storage cimport Storage


cdef extern from "factor_tiles.h" nogil:
    ctypedef struct FactorTiles:
        double* matrix
        double* factor
        double* inverse
        float* rows
        float* system

    bint tiles_load(FactorTiles*, int, int*, double*, int)
    bint tiles_factor(FactorTiles*, double*)
    bint tiles_solve(FactorTiles*, double*)
    bint tiles_invert(FactorTiles*, double*)
    bint tiles_barrier_step(FactorTiles*, double*, double*, double*, double*, double*)


cdef inline void allocate_tiles(Storage owner, FactorTiles* tiles, Py_ssize_t capacity):
    cdef Py_ssize_t side = capacity + 8
    tiles.matrix, tiles.factor = owner.doubles(side * side), owner.doubles(side * side)
    tiles.inverse = owner.doubles(side * side)
    tiles.rows, tiles.system = owner.floats(side * side), owner.floats(side * (side + 4))
