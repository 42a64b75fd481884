"""A-optimal MESP: the least trace of the inverse of C[S,S]."""
