"""Every choice of many nodes at once: each variable in turn, from the last, is taken or left.

A partial choice holds R, the covariance of the variables still to come, and a second matrix M. Taking i gains
M_ii / R_ii, as a term of a sum or, `by_ratio`, as a factor of a product.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.proof.rules.protocol import Rejected

_BATCH = 2**18  # numbers in one array, so that a row of its matrices stays in the cache


class Partials(NamedTuple):
    """Partial choices with equally many picks and variables left. The last axis runs over them."""

    r: Floats
    m: Floats
    need: Floats  # what the rest must gain to matter
    variables: Indices  # those still to come
    chosen: Indices

    def first(self, count: int) -> "Partials":
        r, m, variables = self.r[:count, :count], self.m[:count, :count], self.variables[:count]
        return Partials(r, m, self.need, variables, self.chosen)


def promising_choices(starts: list[tuple[int, Partials]], by_ratio: bool) -> Iterator[Indices]:
    """Batches of choices, as rows, from pairs of the picks left and a start. No other meets its need."""
    arrivals = defaultdict(list)
    for picks, start in starts:
        arrivals[picks, len(start.r)].append(start)
    pools: dict[int, list[Partials]] = defaultdict(list)
    for count in range(max(len(start.r) for _, start in starts), 0, -1):
        for picks in range(1, min(count, max(picks for picks, _ in starts)) + 1):
            if not (parts := [one.first(count) for one in pools.pop(picks, []) + arrivals[picks, count]]):
                continue
            pool = Partials(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
            if picks <= 2:
                yield from _finish(pool, picks, by_ratio)
            elif pool.r.size > _BATCH and len(starts) + len(parts) > 2:
                yield from promising_choices([(picks, pool)], by_ratio)
            else:
                pools[picks] = [pool] * (count > picks)
                if picks > 3:
                    pools[picks - 1].append(_take_last(pool, by_ratio))
                elif len(doubtful := np.flatnonzero(~_is_beaten_with_last(pool, by_ratio))):
                    rest = Partials._make(part[..., doubtful] for part in pool)
                    yield from _finish(_take_last(rest, by_ratio), 2, by_ratio)


def _diagonal(matrices: Floats) -> Floats:
    return np.einsum("iib->ib", matrices)


def _last_pivot(old: Partials, by_ratio: bool) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Taking the last variable subtracts a bᵀ from R and p qᵀ + q pᵀ from M. These four, and the new need."""
    r_pivot, m_pivot, r_row, m_row = old.r[-1, -1], old.m[-1, -1], old.r[-1, :-1], old.m[-1, :-1]
    if not (r_pivot > 0).all():
        raise Rejected("a node that is enumerated is too near to singular")
    weights, gain = r_row / r_pivot, m_pivot / r_pivot
    if by_ratio:
        return weights, r_row, m_row / (2 * m_pivot), m_row, old.need / gain
    return weights, r_row, weights, m_row - weights * (m_pivot / 2), old.need - gain


def _take_last(old: Partials, by_ratio: bool) -> Partials:
    a, b, p, q, need = _last_pivot(old, by_ratio)
    half = p[:, None] * q
    r, m = old.r[:-1, :-1] - a[:, None] * b, old.m[:-1, :-1] - half - half.transpose(1, 0, 2)
    return Partials(r, m, need, old.variables[:-1], np.vstack([old.chosen, old.variables[-1]]))


def _is_beaten_with_last(old: Partials, by_ratio: bool) -> Mask:
    """Whether `_finish` would keep no pair after `_take_last`. A row at a time needs much less memory."""
    a, b, p, q, need = _last_pivot(old, by_ratio)
    variances, own = _diagonal(old.r)[:-1] - a * b, _diagonal(old.m)[:-1] - 2 * p * q
    is_beaten = variances > 0
    for i in range(1, len(a)):
        r, m = old.r[i, :i] - a[i] * b[:i], old.m[i, :i] - p[i] * q[:i]
        m -= q[i] * p[:i]
        m *= m if by_ratio else 2 * r
        worth = own[i] * own[:i] if by_ratio else own[i] * variances[:i] + variances[i] * own[:i]
        worth -= m
        r *= r
        scale = np.subtract(variances[i] * variances[:i], r, out=r)
        is_beaten[:i] &= scale > 0
        scale *= need
        is_beaten[:i] &= worth < scale
    return np.logical_and.reduce(is_beaten)


def _finish(pool: Partials, picks: int, by_ratio: bool) -> Iterator[Indices]:
    """The last pick or two. Whatever is in doubt, a determinant that is not positive included, is kept."""
    r, m = _diagonal(pool.r), _diagonal(pool.m)
    if picks == 1:
        places, worth, scale = [np.arange(len(r))], m, r
    else:
        places = i, j = np.tril_indices(len(r), -1)  # type: ignore[assignment]
        r_i, r_j, r_ij, m_ij = r[i], r[j], pool.r[i, j], pool.m[i, j]
        worth = m[i] * m[j] - m_ij**2 if by_ratio else m[i] * r_j + m[j] * r_i - 2 * r_ij * m_ij
        scale = r_i * r_j - r_ij**2
    is_beaten = (worth < pool.need * scale) & (scale > 0)
    if not (r > 0).all():
        raise Rejected("a node that is enumerated is too near to singular")
    if not is_beaten.all():
        found, owners = np.nonzero(~is_beaten)
        yield np.column_stack(
            [pool.chosen.T[owners], *(pool.variables[own[found], owners] for own in places)]
        )
