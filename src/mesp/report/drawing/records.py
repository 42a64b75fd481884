"""The chosen stations' readings over time."""

from typing import Any

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.io.records import Records
from mesp.model.arrays import Floats, Indices
from mesp.report.drawing.map import BLUE, GREY, short

_MOST_DRAWN = 40
_COLUMNS = 365  # more times than these are drawn by the range in each stretch
_LANE = 0.8  # of the distance between two stations' lanes


def drawn_records(records: Records, chosen: Indices) -> Readings:
    """Of very many, those with the fewest readings."""
    own = records.of(chosen[records.is_usable[chosen]])
    fewest = np.argsort(np.isfinite(own.values).sum(axis=0), kind="stable")[:_MOST_DRAWN]
    return own.stations(np.sort(fewest)).rows(own.time_order())


def draw_records(readings: Readings, axes: Any) -> None:
    """A lane a station, from its lowest reading to its highest. A gap stays empty."""
    times, count = readings.times, len(readings.labels)
    clock = None if times is None else times.clock()
    places = np.arange(len(readings.values), dtype=float) if clock is None else clock
    starts, middles = _stretches(places)
    lows, highs = (extreme.reduceat(readings.values, starts) for extreme in (np.fmin, np.fmax))
    least, span = np.fmin.reduce(lows), np.fmax.reduce(highs) - np.fmin.reduce(lows)
    is_dated = times is not None and times.is_dated
    when = middles.astype("int64").astype("datetime64[s]") if is_dated else middles
    for lane in range(count):
        low, high = (
            lane + _LANE * (0.5 - (own[:, lane] - least[lane]) / span[lane]) for own in (lows, highs)
        )
        axes.fill_between(when, low, high, color=BLUE, linewidth=0.7)
        is_seen = np.pad(np.isfinite(low), 1)
        if (is_alone := is_seen[1:-1] & ~is_seen[:-2] & ~is_seen[2:]).any():
            axes.plot(when[is_alone], high[is_alone], ".", color=BLUE, markersize=2)
    axes.set_yticks(range(count), list(map(short, readings.labels)), fontsize=8)
    axes.set_yticks(np.arange(count + 1) - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor")
    axes.set(ylim=(count - 0.5, -0.5), xlabel="row" if clock is None else "")
    axes.margins(x=0.01)
    if is_dated:
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    counts, highest = np.isfinite(readings.values).sum(axis=0), np.fmax.reduce(highs)
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(
        range(count), [f"{n:,}; up to {top:.4g}" for n, top in zip(counts, highest, strict=True)]
    )
    beside.tick_params(length=0, labelsize=8, labelcolor=GREY)
    beside.spines["right"].set_visible(False)


def _stretches(places: Floats) -> tuple[Indices, Floats]:
    """The first row of each, and its time."""
    edges = np.linspace(places[0], places[-1], _COLUMNS + 1)[:-1]
    starts = np.unique(np.searchsorted(places, edges if len(places) > _COLUMNS else places))
    return starts, places[starts]
