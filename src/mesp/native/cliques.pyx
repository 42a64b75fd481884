"""The inner loop that turns close pairs of sites into rows of side constraints.

A set of sites is a row of words, in which bit j % 64 of word j // 64 stands for site j.
"""

from libc.stdint cimport uint32_t, uint64_t

import numpy as np


cdef extern from *:
    int lowest_bit "__builtin_ctzll" (uint64_t word) nogil


def grow_clique(const uint64_t[:, ::1] near, uint64_t[:, ::1] uncovered, Py_ssize_t first):
    """A sorted maximal clique around `first`, greedy for uncovered edges, which it then marks as covered.

    An uncovered edge at `first` outweighs all else, so each clique covers one. Ties go to the lowest site.
    """
    cdef Py_ssize_t n = near.shape[0], words = near.shape[1], newest = first, size = 0, count = 0
    cdef Py_ssize_t stay, i, j, w
    cdef uint64_t fresh, best, gain = <uint64_t> n << 32
    members = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] clique = members, gainers = np.empty(n + 1, dtype=np.intp)
    cdef uint64_t[::1] pool = np.array(near[first]), inside = np.zeros(words, dtype=np.uint64)
    # A site's gain is in the upper half, and n less the site in the lower, so one maximum settles both.
    cdef uint64_t[::1] ranks = np.arange(n, 0, -1, dtype=np.uint64)
    with nogil:
        while newest < n:
            clique[size] = newest
            size += 1
            inside[newest >> 6] |= (<uint64_t> 1) << (newest & 63)
            for w in range(words):
                pool[w] &= near[newest, w] & ~inside[w]
                fresh = pool[w] & uncovered[newest, w]
                while fresh:
                    j = 64 * w + lowest_bit(fresh)
                    fresh &= fresh - 1
                    gainers[count] = j
                    count += ranks[j] >> 32 == 0
                    ranks[j] += gain
            gain, best, stay = (<uint64_t> 1) << 32, 0, 0
            for i in range(count):
                j = gainers[stay] = gainers[i]
                fresh = pool[j >> 6] >> (j & 63) & 1
                stay += fresh
                best = max(best, fresh * ranks[j])
            count = stay
            newest = n - <uint32_t> best if best else lowest_site(words, &pool[0])
        for i in range(size):
            for w in range(words):
                uncovered[clique[i], w] &= ~inside[w]
    return np.sort(members[:size])


cdef Py_ssize_t lowest_site(Py_ssize_t words, const uint64_t* sites) noexcept nogil:
    """Beyond all sites if there is none."""
    cdef Py_ssize_t w
    for w in range(words):
        if sites[w]:
            return 64 * w + lowest_bit(sites[w])
    return 64 * words
