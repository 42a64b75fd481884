"""The Gaussian likelihood of rows with gaps, and its gradient, at a cost far below one inverse a row.

Rows with similar gaps form a block. One inverse K of the covariance of all stations seen in the block
serves every row: given the rest of the row, its gaps m have the covariance inverse(K[m, m]).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats, Indices, Mask

# The cost model, in multiplications: what a call costs, and what handling one entry of a matrix does.
_CALL_COST = 2e5
_ENTRY_COST = 300
_BATCH_ENTRIES = 1 << 18


@dataclass(frozen=True, eq=False)
class _Batch:
    """Patterns with the same number of gaps, which NumPy can treat at once."""

    gaps: Indices  # a row a pattern
    repeats: Indices  # how many rows have each pattern
    rows: Indices  # those rows, pattern by pattern


@dataclass(frozen=True, eq=False)
class _Block:
    stations: Indices
    readings: Floats  # zero in the gaps
    seen: Mask
    batches: list[_Batch]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Sums over rows, where z = inverse(C[o, o]) (x[o] − mean[o]) for the row's observed stations o."""

    deviance: float  # of log det C[o, o] + (x[o] − mean[o])·z
    mean_slope: Floats  # of z
    covariance_slope: Floats  # of z zᵀ − inverse(C[o, o]), padded with zeros


def diagonal(matrices: Any) -> Floats:
    """A copy. NumPy 1.26 picks its exp and log for a strided view by its address, so last digits vary."""
    return np.diagonal(matrices, axis1=-2, axis2=-1).copy()


class GappyRows:
    """Rows of readings with NaN for gaps, arranged once for many evaluations."""

    def __init__(self, readings: Floats) -> None:
        seen = ~np.isnan(readings)
        _, first, pattern_of = np.unique(
            np.packbits(seen, axis=1), axis=0, return_index=True, return_inverse=True
        )
        pattern_of = pattern_of.ravel()
        rows_of = np.split(np.argsort(pattern_of, kind="stable"), np.cumsum(np.bincount(pattern_of))[:-1])
        patterns = seen[first]
        self.count = len(readings)
        self.cost, groups = _group(patterns, np.flatnonzero(patterns.any(axis=1)))
        self._blocks = [_block(readings, patterns[group], [rows_of[i] for i in group]) for group in groups]

    def likelihood(self, mean: Floats, covariance: Floats) -> Likelihood:
        """Raises LinAlgError unless the covariance is positive definite on every block."""
        deviance, mean_slope, covariance_slope = 0.0, np.zeros_like(mean), np.zeros_like(covariance)
        for block in self._blocks:
            square = np.ix_(block.stations, block.stations)
            part = _block_likelihood(block, mean[block.stations], covariance[square])
            deviance += part.deviance
            mean_slope[block.stations] += part.mean_slope
            covariance_slope[square] += part.covariance_slope
        return Likelihood(deviance, mean_slope, covariance_slope)


def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and the log-determinant of a positive definite matrix."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    log_det = 2 * float(np.log(diagonal(factor)).sum())
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return root.T @ root, log_det


def _block_likelihood(block: _Block, mean: Floats, covariance: Floats) -> Likelihood:
    precision, log_det = invert(covariance)
    count, width = block.readings.shape
    centred = (block.readings - mean) * block.seen
    pull = centred @ precision
    deviance, unexplained = count * log_det, np.zeros(width * width)
    for batch in block.batches:
        entries = batch.gaps[:, :, None] * width + batch.gaps[:, None, :]
        inner = precision.take(entries)
        spread, log_dets = _invert_each(inner)
        deviance += batch.repeats @ log_dets
        pattern = np.repeat(np.arange(len(inner)), batch.repeats)
        cells = batch.rows[:, None], batch.gaps[pattern]
        if len(inner) == 1:
            centred[cells] = -pull[cells] @ spread[0]
        else:
            centred[cells] = -np.einsum("rij,rj->ri", spread[pattern], pull[cells])
        np.add.at(unexplained, entries.ravel(), (spread * batch.repeats[:, None, None]).ravel())
    z = centred @ precision if block.batches else pull
    slope = z.T @ z - count * precision
    if block.batches:
        touched = np.flatnonzero(~block.seen.all(axis=0))
        side = precision[touched]
        slope += side.T @ (unexplained.reshape(width, width)[np.ix_(touched, touched)] @ side)
    return Likelihood(float(deviance + np.vdot(z, centred)), z.sum(axis=0), slope)


def _invert_each(stack: Floats) -> tuple[Any, Floats]:
    if stack.shape[1] > 24:
        inverses, log_dets = zip(*map(invert, stack), strict=True)
        return np.array(inverses), np.array(log_dets)
    pivots = diagonal(np.linalg.cholesky(stack))
    return np.linalg.inv(stack), 2 * np.log(pivots).sum(axis=1)


def _block(readings: Floats, patterns: Mask, rows_of: list[Indices]) -> _Block:
    stations = np.flatnonzero(patterns.any(axis=0))
    own = readings[np.ix_(np.concatenate(rows_of), stations)]
    repeats = np.array([len(rows) for rows in rows_of])
    starts = np.cumsum(repeats) - repeats
    missing = ~patterns[:, stations]
    sizes = missing.sum(axis=1)
    batches = []
    for size in np.unique(sizes[sizes > 0]):
        alike = np.flatnonzero(sizes == size)
        room = max(1, _BATCH_ENTRIES // size**2)
        common, rare = alike[repeats[alike] > room], alike[repeats[alike] <= room]
        cuts = np.flatnonzero(np.diff(np.cumsum(repeats[rare]) // room)) + 1
        for chosen in filter(len, [*common[:, None], *np.split(rare, cuts)]):
            rows = np.concatenate([starts[i] + np.arange(repeats[i]) for i in chosen])
            batches.append(_Batch(np.nonzero(missing[chosen])[1].reshape(-1, size), repeats[chosen], rows))
    return _Block(stations, np.nan_to_num(own), ~np.isnan(own), batches)


def _inverse_cost(size: Any) -> Any:
    return size**3 + _ENTRY_COST * size**2


def _group(patterns: Mask, members: Indices) -> tuple[float, list[Indices]]:
    """Split the patterns in halves for as long as that lowers the modelled cost; return cost and groups."""
    own = patterns[members]
    own = own[:, own.any(axis=0)]
    width = float(own.shape[1])
    sizes = width - own.sum(axis=1)
    varying = own[:, ~own.all(axis=0)]
    shared = _CALL_COST * (1 + len(np.unique(sizes))) + 2 * _inverse_cost(width) + width**2 * varying.shape[1]
    cost = float(shared + _inverse_cost(sizes).sum())
    if cost <= 2 * shared:
        return cost, [members]
    centred = varying - varying.mean(axis=0, dtype=np.float32)
    position = centred @ centred[np.argmax(sizes)]
    for _ in range(3):  # toward the direction in which the patterns differ most
        position = centred @ (position / np.abs(position).max() @ centred)
    del own, varying, centred
    halves = [
        _group(patterns, half) for half in np.array_split(members[np.argsort(position, kind="stable")], 2)
    ]
    split_cost = halves[0][0] + halves[1][0]
    return (split_cost, halves[0][1] + halves[1][1]) if split_cost < cost else (cost, [members])
