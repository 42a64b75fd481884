"""What the stations' records say beside their covariance: which have closed, and which rest on little."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesp.covariance.estimation.estimate import Estimate, Readings
from mesp.covariance.read_log import counted
from mesp.covariance.times import DAY, time_text
from mesp.model.arrays import Floats, Indices, Mask

NONE_CLOSED = "no station is known to have closed"
_YEAR = 365.25 * DAY
# Any silence is an outage until it lasts so many of the network's times, and this share of the record or
# this long, whichever is less.
_OUTAGE_TIMES, _OUTAGE_SHARE, _OUTAGE = 3, 0.1, 30 * DAY
_OVERDUE = 2  # times a station's usual pause
_RECENT = 4  # years, or pauses: a rhythm may change, so it is judged by the end of a station's record
_SHORT = 0.5  # of the median station's number of readings
_SPIKES, _SPIKY, _SPIKIER = 0.01, 1 / 3, 2  # of the readings; of the variance; times the median station's
_MOST_NAMED, _MOST_COMPARED = 20, 200


def closed_stations(readings: Readings) -> Indices:
    """Those that have stopped reporting. That takes times in order; and the cells of a field never close."""
    clock = None if readings.times is None or readings.place_noun != "station" else readings.times.clock()
    if clock is None or not (seen := ~np.isnan(readings.values)).any():
        return np.empty(0, dtype=np.intp)
    assert readings.times is not None
    times, is_dated = np.unique(clock[seen.any(axis=1)]), readings.times.is_dated
    outage = min(_OUTAGE_SHARE * (times[-1] - times[0]), _OUTAGE if is_dated else np.inf)
    lately = (clock >= times[-1] - outage) | (clock >= times[-_OUTAGE_TIMES:][0])
    closed = []
    for station in np.flatnonzero(seen.any(axis=0) & ~seen[lately].any(axis=0)).tolist():
        own = np.unique(clock[seen[:, station]])
        # One that was silent before its first season may be waiting for its second.
        may_return = is_dated and times[0] + outage < own[0] and times[-1] < own[0] + _YEAR
        may_return &= times[-1] - times[0] > _YEAR - 3 * _OUTAGE
        if not may_return and times[-1] - own[-1] > _OVERDUE * _usual_pause(own, is_dated):
            closed.append(station)
    return np.array(closed, dtype=np.intp)


def _usual_pause(times: Floats, is_dated: bool) -> float:
    """The longest between its readings; or the second longest, where a yearly one would have recurred."""
    pauses = np.diff(times)
    if not is_dated or times[-1] - times[0] < 2 * _YEAR or len(pauses) < 3:
        return float(pauses.max(initial=0))
    recent = max(_RECENT, int(np.count_nonzero(times[1:] > times[-1] - _RECENT * _YEAR)))
    return float(np.sort(pauses[-recent:])[-2])


def last_times(readings: Readings, stations: Indices) -> dict[Hashable, Hashable]:
    """By each station's label, that of its latest reading."""
    if readings.times is None or not len(stations):
        return {}
    order = readings.time_order()[::-1]
    rows = order[np.argmax(~np.isnan(readings.values[np.ix_(order, stations)]), axis=0)]
    return dict(
        zip([readings.labels[j] for j in stations.tolist()], readings.times.labels[rows], strict=True)
    )


def closure_note(closed: dict[Hashable, Hashable], noun: str = "station") -> str:
    names = [f"{label!r} ({time_text(last)})" for label, last in closed.items()]
    rest = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return (
        f"{counted(len(names), noun)} stopped reporting (with the last reading): "
        f"{', '.join(names[:_MOST_NAMED])}{rest}."
    )


@dataclass(frozen=True, eq=False)
class Records:
    """The readings behind a covariance. Indices are those of its variables."""

    history: Readings
    estimate: Estimate
    stations: Indices  # each variable's column in the history

    def of(self, variables: Indices) -> Readings:
        return self.history.stations(self.stations[variables])

    @cached_property
    def is_usable(self) -> Mask:
        return np.isin(self.stations, self.estimate.kept)

    @cached_property
    def closed(self) -> Indices:
        return np.flatnonzero(np.isin(self.stations, closed_stations(self.history)) & self.is_usable)

    @cached_property
    def last_times(self) -> dict[Hashable, Hashable]:
        """Of the closed stations."""
        return last_times(self.history, self.stations[self.closed])

    def doubts(self, chosen: Indices) -> tuple[str, ...]:
        """Notes on the chosen stations whose covariances rest on few readings, or on a few spikes."""
        if not len(chosen := chosen[self.is_usable[chosen]]):
            return ()
        own, usable = self.of(chosen), np.flatnonzero(self.is_usable)
        others = usable[:: len(usable) // _MOST_COMPARED + 1]
        counts, usual = (np.isfinite(one.values).sum(axis=0) for one in (own, self.of(others)))
        is_short, shares = counts < _SHORT * self._medians(usual, others, chosen), self._spike_shares(chosen)
        usual_shares = self._medians(self._spike_shares(others), others, chosen)
        is_spiky = ~is_short & (shares > np.maximum(_SPIKY, _SPIKIER * usual_shares))
        short = [f"{own.labels[j]!r} ({counts[j]:,})" for j in np.flatnonzero(is_short).tolist()]
        spiky = [
            f"{own.labels[j]!r} ({shares[j]:.0%} of it; {_extreme(own.values[:, j])})"
            for j in np.flatnonzero(is_spiky).tolist()
        ]
        notes = {
            f"Chosen on few readings of the {len(own.values):,} times, so less sure than the others": short,
            "Chosen with a variance that comes largely from a few spikes, which are worth checking": spiky,
        }
        return tuple(f"{text}: {', '.join(names[:_MOST_NAMED])}." for text, names in notes.items() if names)

    def _medians(self, figures: Floats, others: Indices, chosen: Indices) -> Floats:
        """For each chosen variable, of the others that measure its quantity: rain is spiky everywhere."""
        groups = self.history.groups
        kinds = np.array(groups.quantities)[self.stations] if groups else np.zeros(len(self.stations))
        alike = (figures[kinds[others] == kind] for kind in kinds[chosen])
        return np.array([np.median(own if len(own) else figures) for own in alike])

    def _spike_shares(self, variables: Indices) -> Floats:
        """The share of each one's sum of squares that its most extreme readings make."""
        own, places = self.of(variables), np.searchsorted(self.estimate.kept, self.stations[variables])
        anomalies = self.estimate.transform.stations(places).anomalies(own.values, own.phase)
        squares = np.nan_to_num(np.square(anomalies - np.nanmean(anomalies, axis=0)))
        sums = np.cumsum(np.sort(squares, axis=0)[::-1], axis=0)
        spikes = np.ceil(_SPIKES * np.isfinite(anomalies).sum(axis=0)).astype(int)
        return sums[spikes - 1, np.arange(len(variables))] / sums[-1]


def _extreme(values: Floats) -> str:
    median = np.nanmedian(values)
    return f"{values[np.nanargmax(np.abs(values - median))]:.4g} against a median of {median:.4g}"
