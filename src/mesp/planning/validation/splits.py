"""Which rows each fold learns from, and which it is scored on."""

from typing import NamedTuple

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import counted
from mesp.covariance.times import UNDATED
from mesp.errors import InputError, by_interface, option
from mesp.model.arguments import whole_number
from mesp.model.arrays import Indices, Mask

_FEWEST_HELD, _FEWEST_LEFT = 2, 5  # rows in a block, and outside it
_HIGHEST = 0.1  # of the times


class Split(NamedTuple):
    history: Indices
    block: Indices  # in the order of time
    past: Indices  # the rows up to the history's last, by which a station is open or closed


def splits_of(readings: Readings, folds: int, forward: bool) -> list[Split]:
    """Contiguous blocks of time. Going `forward` they share the later half, and each has only its past."""
    folds, order = whole_number(folds, option("folds"), 1 if forward else 2), readings.time_order()
    if forward:
        return _forward(readings, order, folds)
    _check_rows(len(order), max(_FEWEST_HELD * folds, -(-_FEWEST_LEFT * folds // (folds - 1))), folds)
    blocks = np.array_split(order, folds)
    pasts = [*[order] * (folds - 1), order[: -len(blocks[-1])]]
    return [Split(np.setdiff1d(order, block), block, past) for block, past in zip(blocks, pasts, strict=True)]


def _forward(readings: Readings, order: Indices, folds: int) -> list[Split]:
    times = readings.times
    if times is None or (clock := times.clock()) is None:
        raise InputError(
            f"{option('forward')} needs the times in order, but {UNDATED if times is None else times.flaw}"
        )
    moments = np.unique(clock)  # rows of one time stay on one side of a cut
    _check_rows(len(moments), 2 * max(_FEWEST_HELD * folds, _FEWEST_LEFT), folds)
    splits = []
    for own in np.array_split(moments[len(moments) // 2 :], folds):
        past = np.flatnonzero(clock < own[0])
        splits.append(Split(past, order[np.isin(clock[order], own)], past))
    return splits


def _check_rows(rows: int, needed: int, folds: int) -> None:
    if rows < needed:
        fewer = f", or lower {option('folds')}" if rows >= 2 * _FEWEST_LEFT else ""
        raise InputError(
            f"{counted(folds, 'fold')} need{'s' * (folds == 1)} at least {needed} rows of readings, but "
            f"there are only {counted(rows, 'row')}; give a longer record{fewer}"
            f"{by_interface(', or leave out --validate', '')}"
        )


def highest_times(readings: Readings, splits: list[Split], standardized: bool) -> Mask:
    """Of the rows that are scored, the tenth with the highest mean over all stations."""
    rows = np.concatenate([split.block for split in splits])
    values = np.ma.masked_invalid(readings.values[rows])
    if standardized:
        values = (values - values.mean(axis=0)) / values.std(axis=0)
    means = values.mean(axis=1)
    highest = np.argsort(-means.filled(-np.inf), kind="stable")[: int(np.ceil(_HIGHEST * means.count()))]
    return np.isin(np.arange(len(readings.values)), rows[highest])
