"""How far an estimate may be off, given heavy tails and a history of limited length.

For multivariate t readings with known parameters, a row whose m readings lie at the squared Mahalanobis
distance d² has errors of std · √((ν − 2 + d²) / (ν + m)) · t(ν + m). For Gaussian readings with fitted
parameters it has those of a regression, std · √((N c + d²) / (N − m)) · t(N − m). N counts the history's rows
less the terms of the mean, and an unseen anomaly has c times the estimated variance. Both are limits of
`ErrorModel.distribution`.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import special
from scipy.linalg import solve_banded

from mesp.covariance.estimation.seasons import LEAST_WAVE, cycle_basis
from mesp.covariance.estimation.transform import Transform
from mesp.covariance.times import Times
from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask

# The tails are fitted to small groups of stations: in a large one, the fitted covariance hides all surprise.
_GROUP, _ROWS_A_MEMBER = 10, 4
_MOST_STATIONS, _MOST_ROWS = 80, 1000
# The choices of ν, evenly spaced in 1/ν. Below 4 a variance has no standard error, and could set no scale.
_TAILS = 1 / np.linspace(1e-4, 1 / 4, 26)
_SCALE_STEPS = 8
UPPER_QUANTILE = 0.975
_TABLED_QUANTILES = 4097  # between them, a straight line is right to seven digits
_TRIAL_GROUP, _TRIAL_GROUPS = 5, 8  # the history is predicted from so many stations, so many times
_RIDGE = 1e-9  # on correlations, so that twins have a distance
_LEAST_FREEDOM = 2.0  # what is left when a station has fewer readings than there are weights to fit
_MOST_PERSISTENCE = 0.95  # a trend would count as a single row


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of the true levels: Student's t about their estimates."""

    levels: Floats
    scale: Floats
    freedom: Floats | float
    stretch: tuple[float, float] = 1, 1  # of the scale, below the estimate and above it

    def interval(self) -> tuple[Floats, Floats]:
        reach = self.scale * np.interp(1 / self.freedom, *_quantiles())
        return self.levels - self.stretch[0] * reach, self.levels + self.stretch[1] * reach

    def chance_above(self, level: float) -> Floats:
        excess = self.levels - level
        scale = self.scale * np.where(excess > 0, *self.stretch)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(scale > 0, special.stdtr(self.freedom, excess / scale), excess > 0)


@cache
def _quantiles() -> tuple[Floats, Floats]:
    """Of Student's t, by the inverse of its degrees of freedom. Working one out for each cell is slow."""
    inverses = np.linspace(tolerances.EPS, 1, _TABLED_QUANTILES)
    return inverses, special.stdtrit(1 / inverses, UPPER_QUANTILE)


@dataclass(frozen=True, eq=False)
class History:
    """The readings behind an estimate. They are not copied, and not read until an interval is wanted."""

    values: Floats
    times: Times | None
    rows: Indices  # those with a reading, in an order that depends on the readings alone
    stations: Indices  # the kept ones, in such an order


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the readings of each new row amount to."""

    count: Floats  # m, without those that the others determine
    distance: Floats  # d²
    weights: Floats  # the effective number of regression weights: m without shrinkage, and fewer with it

    def record(self, rows: list[int], count: int, distances: Floats, weights: float) -> None:
        self.count[rows], self.distance[rows], self.weights[rows] = count, distances, max(weights, 0)

    def rows(self, chosen: slice) -> Self:
        return type(self)(self.count[chosen], self.distance[chosen], self.weights[chosen])


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """By kept station. Where all stations have the same gaps, one entry stands for all."""

    tails: float  # ν
    freedom: Floats  # N
    shortfall: float  # of the estimated variances, as the fitted means and seasons took their share
    doubt: Floats  # the covariance of the terms of a complete station's mean, relative to its variance
    added_doubts: Floats  # what each station's gaps add to that
    stretch: tuple[float, float]  # of the scale below the estimate and above it, for skewed readings

    def distribution(
        self, evidence: Evidence, phase: Floats | None, left: Floats, whole: Floats
    ) -> tuple[Floats, Floats]:
        """The scale and the degrees of freedom of errors whose variance is estimated as `left` of `whole`."""
        m, distance = evidence.count[:, None], evidence.distance[:, None]
        basis = _basis(phase, len(self.doubt), len(m))
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        unseen = self.shortfall * (1 + products @ self.doubt.reshape(-1, 1))
        # Shrinkage leaves fewer weights, and its share of the variance already pays for part of their errors.
        unpaid = evidence.weights[:, None] ** 2 / np.maximum(m, 1)
        freedom = np.maximum(self.freedom + m - 2 * unpaid, _LEAST_FREEDOM)
        usual = unseen * self.freedom / np.maximum(self.freedom - unpaid, _LEAST_FREEDOM)  # of d² / m
        surprise = (self.tails - 2 + distance / usual) / (self.tails + m)
        squares = left * ((self.freedom * unseen * surprise + distance) / freedom)
        if self.added_doubts.any():
            # The other stations correct a station's mean for its gaps, but not its seasons.
            added = np.maximum(products @ self.added_doubts.reshape(len(self.added_doubts), -1).T, 0)
            squares += added * (left if len(self.doubt) == 1 else whole)
        return np.sqrt(squares), 1 / (1 / (self.tails + m) + 1 / freedom)


def fit_errors(history: History, matrix: Any, transform: Transform) -> ErrorModel:
    rows, kept = history.rows, np.sort(history.stations)
    times = history.times
    # Only dates tell the order: row numbers would let a shuffled table give other intervals.
    if (clock := times.instants() if times is not None and times.is_dated else None) is not None:
        rows = rows[np.argsort(clock[rows], kind="stable")]
    phase = None if times is None or times.phase is None else times.phase[rows]
    some = _evenly(history.stations, _MOST_STATIONS)
    own = np.searchsorted(kept, some)
    covariance = matrix[np.ix_(own, own)]
    deviations = np.sqrt(covariance.diagonal())
    scores = transform.stations(own).anomalies(history.values[np.ix_(rows, some)], phase) / deviations
    sample, correlations = _evenly(scores, _MOST_ROWS), covariance / np.outer(deviations, deviations)
    tails = _fit_tails(sample, correlations)

    used = np.ones((len(kept), 1), bool) if transform.cycle is None else transform.cycle != 0
    used[:, 0] = True
    basis = _basis(phase, int(used.sum(axis=1).max()), len(rows))
    seen, used = ~np.isnan(history.values)[np.ix_(rows, kept)], used[:, : basis.shape[1]]
    if seen.all():
        seen, used = seen[:, :1], used[:1]
    plain = _inverse(basis.T @ basis)
    overlap = basis.T @ _correlated(basis, 0.0 if clock is None else _persistence(scores))
    spent = float(np.trace(plain @ overlap))  # rows that the mean takes; more than its terms if rows persist
    freedom = np.maximum(seen.sum(axis=0) * (1 - (spent - basis.shape[1]) / len(rows)) - used.sum(axis=1), 1)
    added = np.zeros((1, *plain.shape)) if seen.all() else _doubts(basis, seen, used) - plain
    shortfall, stretch = (len(rows) - 1) / max(len(rows) - spent, 1), _stretch(sample, correlations, tails)
    return ErrorModel(tails, freedom, shortfall, plain @ overlap @ plain, added, stretch)


def _evenly(items: Any, most: int) -> Any:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _basis(phase: Floats | None, terms: int, rows: int) -> Floats:
    return np.ones((rows, 1)) if phase is None or terms == 1 else cycle_basis(phase)[:, :terms]


def _doubts(basis: Floats, seen: Mask, used: Mask) -> Floats:
    """For each station, the covariance of the terms that it `used`, as fitted to the rows it has `seen`."""
    terms = basis.shape[1]
    grams = (seen.T @ (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)).reshape(
        -1, terms, terms
    )
    grams *= used[:, :, None] & used[:, None, :]
    return _inverse(grams)


def _inverse(grams: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(grams, LEAST_WAVE**2, hermitian=True), float)


def _persistence(scores: Floats) -> float:
    """The correlation of one row with the next."""
    products = scores[1:] * scores[:-1]
    if np.isnan(products).all():
        return 0.0
    return float(np.clip(np.nanmean(products) / np.nanmean(scores**2), 0, _MOST_PERSISTENCE))


def _correlated(columns: Floats, persistence: float) -> Floats:
    """Their product with the correlations ρ^|i − j|, whose inverse is tridiagonal."""
    bands = np.tile([[-persistence], [1 + persistence**2], [-persistence]], len(columns))
    bands[1, [0, -1]] = 1
    return np.asarray((1 - persistence**2) * solve_banded((1, 1), bands, columns))


def _fit_tails(scores: Floats, correlations: Floats) -> float:
    """The most likely ν, each with its own most likely scale, which shrinkage has moved away from 1."""
    groups = -(-len(correlations) // int(np.clip(len(scores) // _ROWS_A_MEMBER, 1, _GROUP)))
    members = [slice(first, None, groups) for first in range(groups)]
    count = np.concatenate([(~np.isnan(scores[:, own])).sum(axis=1) for own in members])
    distance = np.concatenate([_distances(scores[:, own], correlations[own, own]) for own in members])
    count, distance = count[distance > 0], distance[distance > 0]
    if not len(count):
        return float(_TAILS[0])
    tails, scales = _TAILS[:, None], np.full((len(_TAILS), 1), distance.sum() / count.sum())
    for _ in range(_SCALE_STEPS):  # EM, in the faster form of Kent, Tyler and Vardi
        trust = (tails + count) / (tails + distance / scales)
        scales = (trust @ distance / (trust @ count))[:, None]
    sizes, repeats = np.unique(count, return_counts=True)
    constants = special.gammaln((tails + sizes) / 2) - special.gammaln(tails / 2)
    constants -= sizes / 2 * np.log(tails * scales)
    misfits = ((tails + count) / 2 * np.log1p(distance / (tails * scales))).sum(axis=1)
    return float(_TAILS[np.argmax(constants @ repeats - misfits)])


def _distances(scores: Floats, correlations: Floats) -> Floats:
    """Each row's d², from the readings that it has."""
    filled = np.nan_to_num(scores)
    return np.einsum("ri,rij,rj->r", filled, _precisions(scores, correlations), filled)


def _precisions(scores: Floats, correlations: Floats) -> Floats:
    """For each row, the inverse of the correlations of the readings that it has, with zeros for its gaps."""
    seen, identity = ~np.isnan(scores), np.eye(len(correlations))
    both = seen[:, :, None] & seen[:, None, :]
    return np.linalg.inv(np.where(both, correlations + _RIDGE * identity, identity)) * both


def _stretch(scores: Floats, correlations: Floats, tails: float) -> tuple[float, float]:
    """How far each side of the intervals must grow to hold in the history, beyond chance."""
    groups = max(2, -(-len(correlations) // _TRIAL_GROUP))
    trials = (np.arange(first, len(correlations), groups) for first in range(min(groups, _TRIAL_GROUPS)))
    misses = np.concatenate([_misses(scores, correlations, given, tails) for given in trials])
    chance = np.sqrt(UPPER_QUANTILE * (1 - UPPER_QUANTILE) / max(np.isfinite(scores).sum(), 1))
    below, above = (
        float(np.quantile(side * misses, max(UPPER_QUANTILE - 2 * chance, 0.5))) if len(misses) else 1.0
        for side in (-1, 1)
    )
    return max(below, 1.0), max(above, 1.0)


def _misses(scores: Floats, correlations: Floats, given: Indices, tails: float) -> Floats:
    """The errors of predicting the other stations from these, as shares of the interval's half width."""
    known, cross = scores[:, given], np.delete(correlations[given], given, axis=1)
    count, own = (~np.isnan(known)).sum(axis=1, keepdims=True), correlations[np.ix_(given, given)]
    weights = _precisions(known, own) @ cross
    errors = np.delete(scores, given, axis=1) - np.einsum("ri,rij->rj", np.nan_to_num(known), weights)
    left = np.maximum(1 - np.einsum("ij,rij->rj", cross, weights), _RIDGE)
    surprise = (tails - 2 + _distances(known, own)[:, None]) / (tails + count)
    misses = errors / (np.sqrt(left * surprise) * special.stdtrit(tails + count, UPPER_QUANTILE))
    return misses[np.isfinite(misses) & (count > 0)]
