"""Do the 95% intervals and the chances of exceeding a limit hold on unseen times? When do seasons help?

    python benchmarks/intervals.py [coverage] [exceedance] [seasons] [speed] [--plot calibration.png]

Each of five blocks of time is predicted by `mesp.predict` from stations that were chosen without it. Searches
stop before they branch, not at a time, so the figures repeat on any machine.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from prediction import show
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp

WEATHER = "stations/us_weather_1993.csv.gz"
# A file, how to read it, and how to estimate.
TABLES: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "PM10, 2005": ("stations/german_pm10_2005.csv", {}, {}),
    "PM10, 2001 to 2009": ("stations/german_pm10_2001_2009.csv", {}, {}),
    "ozone": ("stations/midwest_ozone_1987.csv", {}, {}),
    "wind": ("stations/irish_wind.csv", {}, {}),
    "Colorado": ("stations/colorado_tmax.csv", {}, {}),
    "US maxima": (WEATHER, {"where": ["quantity=Tmax"]}, {}),
    "US minima": (WEATHER, {"where": ["quantity=Tmin"]}, {}),
    "US rain": (WEATHER, {"where": ["quantity=Precip"]}, {}),
    "sea temperature": ("fields/ostia_monthly.nc", {}, {}),
    "sea temperature, deseasonalized": ("fields/ostia_monthly.nc", {}, {"deseasonalize": True}),
}
SEARCH = {"objective": "variance", "node_limit": 0, "time_limit": None, "threads": 1}
SIZES, FOLDS, LIMIT = (5, 10, 20), 5, 50
BINS = [0, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1]
# Days or months in a cut of a table, and the first row of each cut.
CUTS = {
    "wind": ([7, 90, 365, 730, 1095], [0, 3000]),
    "US maxima": ([365], [0]),
    "Colorado": ([12, 24, 36, 60, 84, 120], range(500, 960, 120)),
}


def load(title: str) -> pd.DataFrame:
    name, layout, _ = TABLES[title]
    table = mesp.read(SHARED / "data" / name, shrinkage=1, **layout).readings
    if not isinstance(table, pd.DataFrame):
        times = xr.decode_cf(table.to_dataset()).time.values
        table = pd.DataFrame(table.values.reshape(len(table), -1), times).dropna(axis=1, how="all")
    return table.set_axis(pd.to_datetime(table.index)).add_prefix("at ")


def held_out(table: pd.DataFrame, sizes: Any, **options: Any) -> Iterator[tuple[int, Any, mesp.Prediction]]:
    """A size, a block's readings that were hidden and can be predicted, and their prediction."""
    for block in np.array_split(table.index, FOLDS):
        data, truth = mesp.read(table.drop(block), **options), table.loc[block]
        for size in (size for size in sizes if size < table.shape[1]):
            chosen = mesp.solve(data, size, **SEARCH).labels
            if truth[chosen].notna().any(axis=None):
                filled = mesp.predict(data, truth[chosen], **options)
                yield size, truth.where(filled.std > 0), filled


def coverage() -> None:
    """Per cent of all readings / of those at the tenth of the times with the highest mean."""
    show("held", *(f"{kind}, s = {size}" for size in SIZES for kind in ("Gaussian", "ours")))
    for title, (_, _, options) in TABLES.items():
        table = load(title)
        high = table.mean(axis=1).rank(pct=True) > 0.9
        counts: dict[int, list[pd.DataFrame]] = {}
        for size, truth, filled in held_out(table, SIZES, **options):
            gaussian = abs(truth - filled.mean) <= stats.norm.ppf(0.975) * filled.std
            ours = (filled.lower <= truth) & (truth <= filled.upper)
            by_time = [own.sum(axis=1) for own in (truth.notna(), gaussian, ours)]
            counts.setdefault(size, []).append(pd.concat(by_time, axis=1))
        cells = []
        for own in map(pd.concat, counts.values()):
            every, top = own.sum(), own[high[own.index]].sum()
            cells += [f"{100 * every[k] / every[0]:.1f} / {100 * top[k] / top[0]:.1f}" for k in (1, 2)]
        show(title, *cells)


def exceedance(plot: str | None = None) -> None:
    """The Brier score is the mean squared difference of a chance from what happened, 0 or 1."""
    show("Brier score × 1000", "s", "readings above", "the estimate alone", "Gaussian", "ours")
    drawn = {}
    for title in ("PM10, 2005", "PM10, 2001 to 2009"):
        parts = []
        for size, truth, filled in held_out(load(title), SIZES):
            known = truth.notna().to_numpy()
            real, mean, std, ours = (
                own.to_numpy()[known] for own in (truth, filled.mean, filled.std, filled.exceedance(LIMIT))
            )
            chances = {
                "alone": 1.0 * (mean > LIMIT),
                "Gaussian": stats.norm.sf(LIMIT, mean, std),
                "ours": ours,
            }
            parts.append(pd.DataFrame({"size": size, "above": real > LIMIT} | chances))
        for size, own in pd.concat(parts).groupby("size"):
            show(
                title,
                size,
                f"{own.above.mean():.1%}",
                *(1000 * ((own[k] - own.above) ** 2).mean() for k in chances),
            )
            if size == 10:
                drawn[title] = own
    if plot:
        draw(drawn, plot)


def draw(tables: dict[str, pd.DataFrame], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 3.5), layout="constrained")
    for axes, (title, table) in zip(
        figure.subplots(1, len(tables), sharey=True), tables.items(), strict=True
    ):
        axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
        for kind, name, style in (("Gaussian", "Gaussian", "s--"), ("ours", "mesp", "o-")):
            bins = table.groupby(np.digitize(table[kind], BINS[1:-1])).mean()
            axes.plot(bins[kind], bins.above, style, markersize=4, label=name)
        axes.set(title=title, xlabel=f"chance given of over {LIMIT} µg/m³")
    figure.axes[0].set(ylabel="share that was over")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=90)


def seasons() -> None:
    """The change in RMSE from deseasonalizing cuts of a table. A third of the stations is read, up to 10."""
    show("table", "rows", "change", "warned", "advised")
    for title, (lengths, starts) in CUTS.items():
        table = load(title)
        for rows in lengths:
            squares, codes = np.zeros(2), set()
            for cut in (table[start : start + rows].dropna(axis=1) for start in starts):
                for removes in (False, True):
                    codes |= {note.code for note in mesp.read(cut, deseasonalize=removes).notes}
                    for _, truth, filled in held_out(
                        cut, [min(10, cut.shape[1] // 3)], deseasonalize=removes
                    ):
                        squares[int(removes)] += ((truth - filled.mean) ** 2).sum().sum()
            said = ("yes" if code in codes else "no" for code in ("short-for-season", "dominant-season"))
            show(title, rows, f"{np.sqrt(squares[1] / squares[0]) - 1:+.0%}", *said)


def speed() -> None:
    """100,000 rows of PM10 at 69 stations, in processor time, once the history has been read."""
    show("read", "G", "peak MB")
    table = load("PM10, 2005")
    data, new = mesp.read(table), table.sample(100_000, replace=True, random_state=0).reset_index(drop=True)
    for title, own in {"10 stations": new.iloc[:, :10], "all, with gaps": new}.items():
        unit, start = measure_g(time.process_time), time.process_time()
        mesp.predict(data, own)
        seconds = time.process_time() - start
        tracemalloc.start()
        mesp.predict(data, own)
        show(title, round(seconds / unit), round(tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--plot")
    given = parser.parse_args()
    parts = {
        "coverage": coverage,
        "exceedance": lambda: exceedance(given.plot),
        "seasons": seasons,
        "speed": speed,
    }
    warnings.simplefilter("ignore", mesp.InputWarning)
    with threadpool_limits(1):
        for name in given.parts or parts:
            parts[name]()
            print()


if __name__ == "__main__":
    main()
