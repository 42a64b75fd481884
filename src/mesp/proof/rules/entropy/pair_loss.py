"""The pair loss: a choice falls short of a cut by weight·(r − log(1 + r)), where r² sums over its pairs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS
from mesp.proof.cut import best_sums

_MULTIPLES = np.array([0, 0.55, 0.8, 1, 1.3, 1.8])  # as shares of the witness's
_IS_FLATTER = (_MULTIPLES[:, None] < _MULTIPLES)[:, :, None]
_APART = np.where(_IS_FLATTER, (_MULTIPLES - _MULTIPLES[:, None])[:, :, None], 1.0)
_CLOSE = 0.375**2  # what a pair has beyond this share of its diagonal is halved
_MOST_LIFT = 1e6


class Quadratic(NamedTuple):
    """r² ≥ constant + linear·x + xᵀ pairs x, for the indicator x of any choice."""

    constant: float
    linear: Floats
    pairs: Floats


@dataclass(frozen=True)
class PairLoss:
    """r² ≥ start + tangent·x. It serves as a cut's `probe`."""

    start: float
    tangent: Floats
    multiplier: float
    weight: float
    picks: int

    def mirrored(self) -> "PairLoss":
        """In terms of the variables left out."""
        start = self.start + self.tangent.sum() - len(self.tangent) * EPS * np.abs(self.tangent).sum()
        return replace(self, start=start, tangent=-self.tangent, picks=len(self.tangent) - self.picks)

    def __call__(self, slopes: Floats, level: float) -> Floats:
        """With q = start + tangent·x, each multiplier gives a line above slopes·x.

        The lowest line less the loss is convex between the points where lines cross, so it peaks at one.
        Only a line's first crossing with a flatter one can count, and 0 stands in for the flattest's.
        """
        multipliers = self.multiplier * _MULTIPLES[:, None]
        totals, changes, _ = best_sums(slopes - multipliers * self.tangent, self.picks)
        heights = np.hstack([*changes]) + (totals - multipliers * self.start)
        crossings = np.where(_IS_FLATTER, (heights[:, None] - heights) / _APART, np.inf).min(axis=0)
        crossings[0] = 0
        q = np.maximum(crossings, 0) / self.multiplier
        r = np.sqrt(q)
        lowest = (heights[:, None] + multipliers[:, None] * q).min(axis=0)
        peaks = (lowest - self.weight * (r - np.log1p(r))).max(axis=0).reshape(2, -1)
        size = abs(self.start) + np.abs(self.tangent).sum() + np.abs(slopes).sum()
        changes = peaks - np.sort(slopes)[-self.picks :].sum() + 64 * EPS * size
        return np.where(np.isfinite(changes), changes, 0.0)


def linearised(
    quadratic: Quadratic, x: Floats, appendix: Floats, weight: float, picks: int
) -> PairLoss | None:
    """The tangent at x, once the appendix's lift has made the quadratic convex. None if it is not finite."""
    m, x, pairs = len(x), x.clip(0, 1), quadratic.pairs.copy()
    linear, lift = quadratic.linear + pairs.diagonal(), appendix[:-1].clip(0, _MOST_LIFT)
    np.fill_diagonal(pairs, lift)
    if not np.isfinite(size := np.abs(pairs).sum() + np.abs(linear).sum() + abs(quadratic.constant)):
        return None
    if lapack.dpotrf(pairs.T, lower=True, clean=False)[1]:
        lift = lift - min(np.linalg.eigvalsh(pairs)[0], 0)
    lift = lift + 2 * m * EPS * size
    np.fill_diagonal(pairs, lift)
    pulls = pairs @ x
    start = quadratic.constant - x @ pulls - 4 * m * EPS * (size + lift.sum())
    return PairLoss(start, linear + 2 * pulls - lift, float(appendix[-1].clip(1e-3, 1)), weight, picks)


def of_cosines(both: Floats, mixed: Floats, neither: Floats) -> Quadratic:
    """For linx, r² sums the squared cosines between the vectors of all pairs of distinct variables.

    They are given for both taken, for the row's alone, and for neither.
    """
    m, ones = len(both), np.ones(len(both))
    pairs = both + neither
    pairs -= mixed + mixed.T
    pairs.flat[:: m + 1] = 0
    mixed_sums, left_sums = mixed @ ones, neither @ ones
    size = (both @ ones + 2 * mixed_sums + left_sums).sum()
    left_sums -= neither.diagonal()
    linear = 2 * (mixed_sums - mixed.diagonal() - left_sums)
    return Quadratic(left_sums.sum() - 8 * m * EPS * size, linear, pairs)


def of_loadings(
    along: Floats, across: Floats, values: Floats, level: float, shift: float, picks: int
) -> Quadratic:
    """For Aug-Fact, from the factor along the top eigenvectors, which have these values, and across them."""
    share, weights = level / (level + shift), (values - level) / (values + shift)
    along = along / np.sqrt(values)[:, None]
    top = (along.T * weights) @ along
    flattened = share * (along.T @ along) + across.T @ across / (level + shift)
    pairs = top * (2 * flattened - share**2 * top)
    own = share * weights * (2 - share * weights)

    # No choice is charged less than nothing for a pair, so any positive part of one may be dropped.
    limits = np.sqrt(_CLOSE * np.abs(pairs.diagonal()))
    dropped = np.maximum(pairs - limits * limits[:, None], 0) / 2
    np.fill_diagonal(dropped, 0)

    # `across` is a difference, whose rounding is relative to the whole column.
    size = 1 + (top.diagonal() + flattened.diagonal()).max()
    whole = size + (values @ along**2).max(initial=0) / (level + shift)
    error = 8 * picks**2 * len(pairs) * EPS * size * np.sqrt(size * whole)
    return Quadratic(own.sum() - error, -2 * own @ along**2, pairs - dropped)
