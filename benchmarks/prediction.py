"""Do the choices predict? Later years, unseen days, new sites, and the time to fit a kernel.

    python benchmarks/prediction.py [later] [forward] [unseen] [extend] [fit]

Searches stop at a number of nodes, not at a time, so the errors repeat on any machine.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp
from mesp.covariance.estimation.prediction import conditional

TABLES = {"Midwest ozone": "midwest_ozone_1987", "German PM10": "german_pm10_2005"}
FORWARD = TABLES | {"German PM10, nine years": "german_pm10_2001_2009", "Irish wind": "irish_wind"}
SEARCH = {"node_limit": 20, "time_limit": None, "threads": 1}
EXISTING, ADDED, NETWORKS, RANDOM_CHOICES = 15, 8, 6, 50


def load(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    folder = SHARED / "data/stations"
    sites = pd.read_csv(folder / f"{name}_stations.csv", dtype={"station": str}, index_col="station")
    return pd.read_csv(folder / f"{name}.csv", index_col="date"), sites


def show(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def later() -> None:
    """PM10 stations are chosen on 2001 to 2007, and predict all readings of 2008 and 2009."""
    readings, sites = load("german_pm10_2001_2009")
    past, future = readings[readings.index < "2008"], readings[readings.index >= "2008"]
    plain, blended = mesp.read(past), mesp.read(past, sites=sites, blend=0.25)

    def error(data: object, labels: list) -> float:
        return float(np.sqrt(np.nanmean((mesp.predict(data, future[labels]).mean - future) ** 2)))

    show("s", "closed stations too", "open stations", "open, greedy", "open, with the blend")
    for size in (5, 10, 20):
        reopened, best, with_blend = (
            mesp.solve(data, size, objective="variance", reopen=reopen, **SEARCH)
            for data, reopen in ((plain, True), (plain, False), (blended, False))
        )
        choices = reopened, best, mesp.assess(plain, best).greedy
        show(size, *(error(plain, one.labels) for one in choices), error(blended, with_blend.labels))


def forward() -> None:
    """The change in the error of other ways to choose, at three cuts in the later half of each record."""
    others, changes = ("greedy", "blend", "entropy", "random"), []
    show("table", "s", "RMSE", *others)
    for title, name in FORWARD.items():
        readings, sites = load(name)
        sizes = [size for size in (5, 10, 20) if size < readings.shape[1]]
        checks = mesp.cross_validate(readings, sizes, folds=3, forward=True, sites=sites, **SEARCH)
        for size, check in checks.items():
            changes.append([check.baselines[key] / check.rmse - 1 for key in others])
            show(title, size, check.rmse, *(f"{change:+.1%}" for change in changes[-1]))
    show("median", "", "", *(f"{change:+.1%}" for change in np.median(changes, axis=0)))


def unseen() -> None:
    """Ten stations, chosen without each of three blocks of days and scored on it."""
    show("RMSE", "variance", "entropy", "random", "means alone", "random choices beaten")
    for title, name in TABLES.items():
        check = mesp.cross_validate(load(name)[0], 10, folds=3, **SEARCH)
        others = [check.baselines[key] for key in ("entropy", "random", "mean")]
        beaten = f"{(check.rmse < check.random_rmse).sum()} of {len(check.random_rmse)}"
        show(title, check.rmse, *others, beaten)


def hidden_error(extension: mesp.Extension, anomalies: np.ndarray, new: np.ndarray) -> float:
    """Of kriging the candidates' readings, which come first, from the existing and the new stations."""
    candidates = anomalies.shape[1] - EXISTING
    given = np.append(new, np.arange(candidates, anomalies.shape[1])).astype(int)
    errors = conditional(extension.covariance.to_numpy(), given, anomalies[:, given])[0] - anomalies
    return float(np.sqrt(np.nanmean(errors[:, :candidates] ** 2)))


def one_network(
    readings: pd.DataFrame, sites: pd.DataFrame, smoothness: float | None, seed: int
) -> list[float]:
    rng = np.random.default_rng(seed)
    names = rng.permutation(readings.columns)
    existing, hidden = names[:EXISTING], names[EXISTING:]
    arguments = readings[existing], sites, sites.loc[hidden], ADDED
    by_variance, by_entropy = (
        mesp.extend(*arguments, objective=objective, smoothness=smoothness, **SEARCH)
        for objective in ("variance", "entropy")
    )
    # A kernel describes departures from each site's mean, so those are scored.
    anomalies = (readings - readings.mean())[[*hidden, *existing]].to_numpy()
    choices = [np.empty(0), by_variance.indices, by_entropy.indices]
    choices += [rng.choice(len(hidden), ADDED, replace=False) for _ in range(RANDOM_CHOICES)]
    errors = [hidden_error(by_variance, anomalies, choice) for choice in choices]
    return [*errors[:3], float(np.median(errors[3:])), float(np.sqrt((by_variance.std_after**2).mean()))]


def extend() -> None:
    """A kernel from 15 random stations picks 8 of the others by their coordinates alone."""
    show("RMSE", "kernel", "the 15", "8 more by variance", "by entropy", "at random", "promised for variance")
    for title, name in TABLES.items():
        for kernel, smoothness in {"exponential": 0.5, "Matérn": None}.items():
            errors = [one_network(*load(name), smoothness, seed) for seed in range(NETWORKS)]
            show(title, kernel, *np.mean(errors, axis=0))


def fit() -> None:
    """In processor time, as is the unit G here."""
    show("table", "variance", "length scale", "smoothness", "nugget", "misfit", "G")
    for title, name in TABLES.items():
        tables, unit, times = load(name), measure_g(time.process_time), []
        for _ in range(3):
            start = time.process_time()
            found = mesp.fit_kernel(*tables)
            times.append(time.process_time() - start)
        parameters = found.variance, found.length_scale, found.smoothness, found.nugget
        show(title, *(f"{one:g}" for one in parameters), found.misfit, round(min(times) / unit))


def main(*functions: Callable[[], None]) -> None:
    parts = {part.__name__: part for part in functions}
    warnings.simplefilter("ignore", mesp.InputWarning)
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
            print()


if __name__ == "__main__":
    main(later, forward, unseen, extend, fit)
