"""The pair loss: a choice falls short of a cut by weight·(r − log(1 + r)), where r² sums over its pairs."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS
from mesp.proof.cut import CheckedCut, sides

_MULTIPLES = np.array([0, 0.55, 0.8, 1, 1.3, 1.8])  # as shares of the witness's
_CROSSINGS = np.array(list(combinations(range(len(_MULTIPLES)), 2))).T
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
        """
        multipliers = self.multiplier * _MULTIPLES
        lines = [
            CheckedCut(-multiplier * self.start, slopes - multiplier * self.tangent)
            for multiplier in multipliers
        ]
        heights = np.array([sides(line, self.picks) for line in lines])
        (first, second), multipliers = _CROSSINGS, multipliers[:, None, None]
        crossings = (heights[first] - heights[second]) / (multipliers[second] - multipliers[first])
        q = np.concatenate([crossings.clip(0, None), np.zeros_like(heights[:1])])[:, None]
        r = np.sqrt(q[:, 0])
        peaks = ((heights + multipliers * q).min(axis=1) - self.weight * (r - np.log1p(r))).max(axis=0)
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
    if lapack.dpotrf(pairs, lower=True)[1]:
        lift = lift - min(np.linalg.eigvalsh(pairs)[0], 0)
    lift = lift + 2 * m * EPS * size
    np.fill_diagonal(pairs, lift)
    pulls = pairs @ x
    start = quadratic.constant - x @ pulls - 4 * m * EPS * (size + lift.sum())
    return PairLoss(start, linear + 2 * pulls - lift, float(appendix[-1].clip(1e-3, 1)), weight, picks)


def of_cosines(squares: Floats) -> Quadratic:
    """For linx, r² sums the squared cosines between the vectors of all pairs of distinct variables."""
    m = len(squares) // 2
    (both, only_row), (only_column, neither) = squares.reshape(2, m, 2, m).swapaxes(1, 2) * (1 - np.eye(m))
    mixed = only_row + only_column.T
    pairs = both + neither - (mixed + mixed.T) / 2
    linear = mixed.sum(axis=1) - neither.sum(axis=0) - neither.sum(axis=1)
    return Quadratic(neither.sum() - 8 * m * EPS * squares.sum(), linear, (pairs + pairs.T) / 2)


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
