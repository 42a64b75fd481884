"""The inner loop that turns close pairs of sites into rows of side constraints."""

import numpy as np


def grow_clique(const unsigned char[:, ::1] near, unsigned char[:, ::1] uncovered, Py_ssize_t first):
    """A sorted maximal clique around `first`, greedy for uncovered edges, which it then marks as covered."""
    cdef Py_ssize_t n = near.shape[0], count = 0, size = 1, best = 0, newest, stay, i, j
    members = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] clique = members
    cdef Py_ssize_t[::1] pool = np.empty(n, dtype=np.intp), gains = np.empty(n, dtype=np.intp)
    with nogil:
        clique[0] = first
        for j in range(n):
            if near[first, j]:
                # An uncovered edge at `first` outweighs all else, so each clique covers one.
                pool[count], gains[count] = j, uncovered[first, j] * n
                if gains[count] > gains[best]:
                    best = count
                count += 1
        while count:
            newest = pool[best]
            clique[size] = newest
            size += 1
            stay = best = 0
            for i in range(count):
                j = pool[i]
                if near[newest, j] and j != newest:
                    pool[stay], gains[stay] = j, gains[i] + uncovered[newest, j]
                    if gains[stay] > gains[best]:
                        best = stay
                    stay += 1
            count = stay
    members[:size].sort()
    for i in range(size):
        for j in range(size):
            uncovered[clique[i], clique[j]] = False
    return members[:size].copy()
