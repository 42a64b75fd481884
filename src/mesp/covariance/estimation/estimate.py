"""From readings with gaps to a covariance matrix."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mesp.blas import one_blas_thread
from mesp.covariance.cells import Field
from mesp.covariance.computed import check_count
from mesp.covariance.dense import MAX_VARIABLES
from mesp.covariance.estimation.doubts import (
    warn_of_erased_correlations,
    warn_of_sentinels,
    warn_of_strangers,
)
from mesp.covariance.estimation.factor import shrunk_factor
from mesp.covariance.estimation.seasons import remove_cycle, warn_of_dominant_season, warn_of_short_record
from mesp.covariance.estimation.shrinkage import shrunk_covariance
from mesp.covariance.estimation.transform import Transform
from mesp.covariance.estimation.uncertainty import ErrorModel, History, fit_errors
from mesp.covariance.low_rank import MAX_FACTOR_ENTRIES, LowRank
from mesp.covariance.options import Estimation, Tracker
from mesp.covariance.read_log import ReadLog, counted
from mesp.covariance.times import Times
from mesp.errors import InputError, by_interface, option
from mesp.model.arrays import Floats, Indices
from mesp.model.problem import Groups
from mesp.text import name_some

MAX_STATIONS_WITH_GAPS = 3000
MOST_FACTORED_ROWS = 10_000
_FEWEST_FACTORED_CELLS, _FEWEST_FACTORED_STATIONS = 1000, 4000
_FEWEST_READINGS = 3
_MAGNITUDES = 1e-150, 1e150  # squares must neither vanish nor overflow
_CONSTANT = 1e-13  # a smaller spread, relative to the readings, is rounding
_SINGULAR = 1e-7  # a smallest eigenvalue of the correlations that shows the likelihood running away
_UNIT_RATIO = 10  # of standard deviations: 4.6 nats, more than correlations usually give or take
_WEAK_CORRELATIONS = 0.8  # the shrinkage at which little but the variances is left
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Readings:
    values: Floats  # a row a time and a column a station, with NaN for gaps
    labels: Sequence[Hashable]
    times: Times | None = None
    sites: Any = None  # `io.tables.sites.Sites` with what the input tells of each station
    field: Field | None = None  # if the stations are the cells of one
    groups: Groups | None = None  # if stations, or cells, have a column for each of several quantities

    @property
    def phase(self) -> Floats | None:
        return None if self.times is None else self.times.phase

    @property
    def cells(self) -> Field | None:
        """The field whose cells are the columns, or their groups."""
        return self.field if self.groups is None else self.groups.field

    @property
    def place_noun(self) -> str:
        return "station" if self.cells is None else self.cells.noun

    @property
    def noun(self) -> str:
        """Of a column."""
        return self.place_noun if self.groups is None else "variable"

    def stations(self, chosen: Indices) -> Self:
        sites, field = (None if own is None else own.only(chosen) for own in (self.sites, self.field))
        labels = [self.labels[j] for j in chosen.tolist()] if field is None else field.labels
        own = replace(self, values=self.values[:, chosen], labels=labels, sites=sites, field=field)
        return own if self.groups is None else replace(own, groups=self.groups.only(chosen))

    def rows(self, chosen: Indices) -> Self:
        return replace(self, values=self.values[chosen], times=self.times and self.times.rows(chosen))

    def time_order(self) -> Indices:
        """The rows by time if their labels tell it beyond doubt, or else as they were given."""
        clock = None if self.times is None else self.times.clock()
        return np.arange(len(self.values)) if clock is None else np.argsort(clock, kind="stable")

    def to_frame(self) -> Any:
        """By date, where the labels tell the day."""
        import pandas as pd

        index: Any = self.times and self.times.labels
        if self.times is not None and self.times.is_daily and index.dtype.kind != "M":
            index = pd.DatetimeIndex(self.times.instants(), name=index.name or "time")
        return pd.DataFrame(self.values, index, list(self.labels))


@dataclass(frozen=True, eq=False)
class Estimate:
    matrix: Any  # an array, or a `LowRank`
    kept: Indices  # the stations in the matrix, in their first order
    shrinkage: float
    transform: Transform  # of the kept stations
    history: History | None = None  # only intervals need it

    @cached_property
    def errors(self) -> ErrorModel:
        assert self.history is not None
        with one_blas_thread():
            return fit_errors(self.history, self.matrix, self.transform)

    def padded(self, stations: int) -> Any:
        """With rows and columns of zeros for the dropped stations, so that positions keep their meaning."""
        if len(self.kept) == stations:
            return self.matrix
        if isinstance(self.matrix, LowRank):
            factor, noise = np.zeros((stations, self.matrix.factor.shape[1])), np.zeros(stations)
            factor[self.kept], noise[self.kept] = self.matrix.factor, self.matrix.noise
            return LowRank(factor, noise)
        matrix = np.zeros((stations, stations))
        matrix[np.ix_(self.kept, self.kept)] = self.matrix
        return matrix


def estimate(
    readings: Readings,
    options: Estimation,
    log: ReadLog,
    progress: Tracker | None = None,
    dense: bool | None = None,
) -> Estimate:
    """The same readings give the same bits, in any order of rows and columns and on any number of threads.

    Unless `dense`, it is a `LowRank`. With None, the sizes decide.
    """
    count, stations = readings.values.shape
    if count < 2:
        raise InputError(
            f"there is {counted(count, 'sample')} (row) of readings; a covariance needs two or more"
        )
    gaps = np.isnan(readings.values).mean()
    missing = f"{gaps:.1%} missing" if gaps >= 0.0005 else "under 0.1% missing" if gaps else "none missing"
    log.details.append(f"{counted(count, 'row')}, {counted(stations, readings.noun)}, {missing}")
    kept = _usable_stations(readings, options, log)
    kept = kept[_station_order(readings.values[:, kept])]
    whole, readings = readings, readings.stations(kept)
    history = History(whole.values, whole.times, _row_order(readings.values), kept)
    readings = readings.rows(history.rows)
    if not (_suits_a_matrix(readings, len(kept), gaps > 0) if dense is None else dense):
        return replace(_factored(readings, kept, options, log), history=history)
    _check_size(readings, options)
    warn_of_sentinels(readings.values, log)
    warn_of_strangers(readings.values, readings.labels, log)

    with one_blas_thread():
        values, cycle = _transform(readings, options, log)
        mean = np.nanmean(values, axis=0)
        values -= mean
        scale = np.sqrt(np.nanmean(values**2, axis=0))
        values /= scale
        shift, matrix, shrinkage = shrunk_covariance(values, options.shrinkage, progress or (lambda _: None))
        mean += shift * scale
        if options.shrinkage is None:
            warn_of_erased_correlations(values, matrix, shrinkage, readings.labels, log)
        has_gaps = bool(np.isnan(values).any())
        if has_gaps and shrinkage < _SINGULAR and np.linalg.eigvalsh(matrix)[0] < _SINGULAR:
            raise InputError(
                f"too few readings overlap to do without shrinkage; leave out {option('shrinkage')}"
            )
    scale *= np.sqrt(len(values) / (len(values) - 1))
    unit = scale * np.sqrt(matrix.diagonal()) if options.standardize else np.ones(len(scale))
    transform = Transform(mean, unit, cycle, options.log_offset if options.log else None)
    if options.standardize:
        scale = 1 / np.sqrt(matrix.diagonal())
    else:
        _warn_of_units(scale, readings, log)
    order = np.argsort(kept)
    matrix, scale = matrix[np.ix_(order, order)], scale[order]
    for row, own in zip(matrix, scale, strict=True):
        row *= own * scale
    if options.standardize:
        np.fill_diagonal(matrix, 1)
    _describe(options, has_gaps, shrinkage, len(kept), log)
    return Estimate(matrix, kept[order], shrinkage, transform.stations(order), history)


def _suits_a_matrix(readings: Readings, stations: int, has_gaps: bool) -> bool:
    """Few stations, or many rows, make a factor no smaller. And where EM can fill gaps, it does it best."""
    if stations > (MAX_STATIONS_WITH_GAPS if has_gaps else MAX_VARIABLES):
        return 2 * len(readings.values) > stations  # then it is refused
    fewest = _FEWEST_FACTORED_CELLS if readings.field else _FEWEST_FACTORED_STATIONS
    return has_gaps or stations < max(fewest, 2 * len(readings.values))


def _factored(readings: Readings, kept: Indices, options: Estimation, log: ReadLog) -> Estimate:
    check_count(len(kept), "stations")
    _check_factor_size(*readings.values.shape)
    warn_of_sentinels(readings.values, log)
    with one_blas_thread():
        values, cycle = _transform(readings, options, log)
        has_gaps, mean = bool(np.isnan(values).any()), np.nanmean(values, axis=0)
        values -= mean
        scale = np.sqrt(np.nanmean(values**2, axis=0))
        values /= scale
        shift, rows, diagonal, shrinkage = shrunk_factor(values, options.shrinkage)
    mean += shift * scale
    scale *= np.sqrt(len(rows) / (len(rows) - 1))
    unit = scale if options.standardize else np.ones(len(scale))
    if not options.standardize:
        _warn_of_units(scale, readings, log)
    rows *= scale / unit
    _describe(options, False, shrinkage, len(kept), log)
    log.details.append(f"{'gaps filled from the other rows; ' * has_gaps}kept as a factor and a diagonal")
    transform = Transform(mean, unit, cycle, options.log_offset if options.log else None)
    order, noise = np.argsort(kept), diagonal * (scale / unit) ** 2
    return Estimate(LowRank(rows.T[order], noise[order]), kept[order], shrinkage, transform.stations(order))


def _check_factor_size(rows: int, stations: int) -> None:
    if rows > MOST_FACTORED_ROWS or rows * stations > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"there are {rows:,} rows of {stations:,} stations, and a factor takes at most "
            f"{MOST_FACTORED_ROWS:,} rows and {MAX_FACTOR_ENTRIES:,} values; keep fewer, or average over time"
        )


def _usable_stations(readings: Readings, options: Estimation, log: ReadLog) -> Indices:
    values = readings.values
    seen = ~np.isnan(values)
    counts, rows = seen.sum(axis=0), int(seen.any(axis=1).sum())
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)
    size = np.fmax(np.abs(highest), np.abs(lowest))
    if len(extreme := np.flatnonzero((size > _MAGNITUDES[1]) | (size > 0) & (size < _MAGNITUDES[0]))):
        raise InputError(
            f"{readings.labels[extreme[0]]!r} has readings of size {size[extreme[0]]:g}, too extreme to "
            f"square; rescale them, or name a code with {option('missing')}"
        )
    fewest = max(2, min(_FEWEST_READINGS, rows))
    reasons = {
        f"with fewer than {fewest} readings": counts < fewest,
        f"seen in under {100 * options.min_coverage:g}% of the rows (see {option('min_coverage')})": (
            counts / max(rows, 1) < options.min_coverage
        ),
        "whose readings never change": ~(highest - lowest > _CONSTANT * size),
    }
    usable, findings = np.ones(len(counts), bool), []
    for reason, fails in reasons.items():
        if len(dropped := np.flatnonzero(fails & usable)):
            names = name_some(
                (readings.labels[j] for j in dropped.tolist()),
                most=50 if (usable & ~fails).any() and len(dropped) < 200 else 8,
            )
            findings.append(f"{counted(len(dropped), readings.noun)} {reason}: {names}")
        usable &= ~fails
    if not usable.any():
        raise InputError(f"no station has usable readings; there are only {'; '.join(findings)}")
    if findings:
        log.details.append(f"{counted(int((~usable).sum()), readings.noun)} dropped")
    for finding in findings:
        log.warn("dropped-stations", f"dropped {finding}")
    return np.flatnonzero(usable)


def _station_order(values: Floats) -> Indices:
    """By falling coverage. Ties go by the readings, not by their position or their unit."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    shape = np.nansum(np.sort((values - lowest) / (highest - lowest), axis=0), axis=0)
    return np.lexsort([highest, np.round(shape, 6), np.isnan(values).sum(axis=0)])


def _row_order(values: Floats) -> Indices:
    """The rows that hold a reading, by a weighted sum that only equal rows are likely to share."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    weights = 1 + np.sqrt(np.arange(1, values.shape[1] + 1) * _GOLDEN % 1)
    key = np.nansum(
        np.ascontiguousarray((_GOLDEN + (values - lowest) / (highest - lowest)) * weights), axis=1
    )
    return np.argsort(key, kind="stable")[np.count_nonzero(key == 0) :]


def _check_size(readings: Readings, options: Estimation) -> None:
    seen = ~np.isnan(readings.values)
    stations = seen.shape[1]
    limit, which = (MAX_VARIABLES, "") if seen.all() else (MAX_STATIONS_WITH_GAPS, " for readings with gaps")
    if stations > limit:
        raise InputError(
            f"there are {stations:,} stations, above the limit of {limit:,}{which}; keep fewer, or, "
            f"if each row is a station, give {option('stations_in_rows', True)}"
            f"{by_interface('', '; or pass dense=False')}"
        )
    if stations > 1 and seen.sum(axis=1).max() < 2:
        cure = (
            "round the times to common ones"
            if readings.times is None
            else f"average them with {option('resample')}"
        )
        raise InputError(f"no two stations have a reading at the same time; {cure}")
    if options.shrinkage == 0 and not seen.all() and len(seen) <= stations:
        raise InputError(
            f"with gaps and no more rows than stations, shrinkage is needed; leave out {option('shrinkage')}"
        )


def _transform(readings: Readings, options: Estimation, log: ReadLog) -> tuple[Floats, Floats | None]:
    """The readings after logarithms and seasons, and the cycles that were removed."""
    values, phase = np.array(readings.values, order="C"), readings.phase
    if options.log:
        lowest = np.fmin.reduce(values)
        if lowest.min() + options.log_offset <= 0:
            offset = f"{np.floor(1 - lowest.min()):g}"
            raise InputError(
                f"{option('log')} needs positive readings, but {readings.labels[int(np.argmin(lowest))]!r} "
                "has "
                f"{lowest.min():g}; add a constant first with {option('log_offset', offset)}, "
                f"or name a code with {option('missing')}"
            )
        values = _still_varying(np.log(values + options.log_offset), readings, option("log_offset"))
    if readings.times is None or phase is None or np.isnan(phase).any():
        if options.deseasonalize:
            raise InputError(
                f"{option('deseasonalize')} needs the month of every row; give dates as YYYY-MM-DD, or a "
                "column named "
                "month"
            )
        return values, None
    if options.deseasonalize:
        warn_of_short_record(values, readings.times, log)
        values, _, cycles = remove_cycle(values, phase)
        return _still_varying(values, readings, option("deseasonalize")), cycles
    warn_of_dominant_season(values, readings.times, log)
    return values, None


def _still_varying(values: Floats, readings: Readings, step: str) -> Floats:
    if len(flat := np.flatnonzero(np.nanstd(values, axis=0) == 0)):
        names = name_some(readings.labels[j] for j in flat.tolist())
        raise InputError(f"{step} leaves nothing of the readings of {names}; leave those stations out")
    return values


def _warn_of_units(deviations: Floats, readings: Readings, log: ReadLog) -> None:
    most, least, labels = int(np.argmax(deviations)), int(np.argmin(deviations)), readings.labels
    if deviations[most] > _UNIT_RATIO * deviations[least] and readings.field is None:  # a field has one unit
        log.warn(
            "unequal-scales",
            f"the standard deviation of {labels[most]!r} is {deviations[most]:.3g} and that of "
            f"{labels[least]!r} is {deviations[least]:.3g}, so scale will decide the choice; "
            f"if the units differ, give {option('standardize', True)}",
        )


def _describe(options: Estimation, has_gaps: bool, shrinkage: float, stations: int, log: ReadLog) -> None:
    steps = {"logarithms": options.log, "seasonal cycle removed": options.deseasonalize}
    log.details.extend(step for step, taken in steps.items() if taken)
    what = "correlation" if options.standardize else "covariance"
    how = f"shrinkage {shrinkage:g}" if shrinkage else "no shrinkage"
    chosen = " (cross-validated)" if options.shrinkage is None else ""
    log.details.append(f"{f'{what} by EM' if has_gaps else f'sample {what}'} with {how}{chosen}")
    if options.shrinkage is None and shrinkage > _WEAK_CORRELATIONS and stations > 1 and options.standardize:
        log.warn(
            "weak-correlations", "the readings show hardly any correlation, so all choices are much alike"
        )
    log.note(
        "estimated",
        f"The {what} was estimated from readings. Values, bounds and any proof are about that estimated "
        "matrix; other readings would give a somewhat different one.",
    )
