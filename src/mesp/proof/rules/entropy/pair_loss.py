"""The pair loss: a choice falls short of a cut by weight·(r − log(1 + r)), where r² sums over its pairs."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS
from mesp.proof.cut import CheckedCut, sides

_PRICES = np.array([0, 0.55, 0.8, 1, 1.3, 1.8])  # as shares of the witness's
_CROSSINGS = np.array(list(combinations(range(len(_PRICES)), 2))).T
_CLOSE = 0.375**2  # what a pair has beyond this share of its diagonal is halved
_MOST_ROOM = 1e6


class Quadratic(NamedTuple):
    """r² ≥ constant + linear·x + xᵀ pairs x, for the indicator x of any choice."""

    constant: float
    linear: Floats
    pairs: Floats


@dataclass(frozen=True)
class PairLoss:
    """r² ≥ start + tilt·x. It serves as a cut's `probe`."""

    start: float
    tilt: Floats
    price: float
    weight: float
    picks: int

    def mirrored(self) -> "PairLoss":
        """In terms of the variables left out."""
        start = self.start + self.tilt.sum() - len(self.tilt) * EPS * np.abs(self.tilt).sum()
        return replace(self, start=start, tilt=-self.tilt, picks=len(self.tilt) - self.picks)

    def __call__(self, slopes: Floats, level: float) -> Floats:
        """With q = start + tilt·x, each price gives a line above slopes·x.

        The lowest line less the loss is convex between the points where lines cross, so it peaks at one.
        """
        prices = self.price * _PRICES
        lines = [CheckedCut(-price * self.start, slopes - price * self.tilt) for price in prices]
        heights = np.array([sides(line, self.picks) for line in lines])
        (first, second), prices = _CROSSINGS, prices[:, None, None]
        crossings = (heights[first] - heights[second]) / (prices[second] - prices[first])
        q = np.concatenate([crossings.clip(0, None), np.zeros_like(heights[:1])])[:, None]
        r = np.sqrt(q[:, 0])
        peaks = ((heights + prices * q).min(axis=1) - self.weight * (r - np.log1p(r))).max(axis=0)
        size = abs(self.start) + np.abs(self.tilt).sum() + np.abs(slopes).sum()
        falls = peaks - np.sort(slopes)[-self.picks :].sum() + 64 * EPS * size
        return np.where(np.isfinite(falls), falls, 0.0)


def linearised(
    quadratic: Quadratic, x: Floats, appendix: Floats, weight: float, picks: int
) -> PairLoss | None:
    """The tangent at x, once the appendix's room has made the quadratic convex. None if it is not finite."""
    m, x, pairs = len(x), x.clip(0, 1), quadratic.pairs.copy()
    linear, room = quadratic.linear + pairs.diagonal(), appendix[:-1].clip(0, _MOST_ROOM)
    np.fill_diagonal(pairs, room)
    if not np.isfinite(size := np.abs(pairs).sum() + np.abs(linear).sum() + abs(quadratic.constant)):
        return None
    if lapack.dpotrf(pairs, lower=True)[1]:
        room = room - min(np.linalg.eigvalsh(pairs)[0], 0)
    room = room + 2 * m * EPS * size
    np.fill_diagonal(pairs, room)
    pulls = pairs @ x
    start = quadratic.constant - x @ pulls - 4 * m * EPS * (size + room.sum())
    return PairLoss(start, linear + 2 * pulls - room, float(appendix[-1].clip(1e-3, 1)), weight, picks)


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
