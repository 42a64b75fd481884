"""Whole fields: the error on unseen times beside PySensors', and the time and memory at 100,000 sites.

    python benchmarks/fields.py [unseen] [speed]

Searches stop after their first node, not at a time, so the answers repeat on any machine. Times are process
times on one thread. `unseen` needs the extras `bench` and `fields`.
"""

import itertools
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import fft
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp

FIELDS = {"hgt_djf": "z", "ostia_monthly": "surface_temperature", "sst_ndjfm_anom": "sst"}
SIZES, BLOCKS, INNER_BLOCKS = (5, 10, 20), 5, 3
SEARCH = {"node_limit": 1, "time_limit": None, "threads": 1}
MODES, NOISES = (5, 10, 20, 30, None), (0.03, 0.1, 0.2, 0.4, 0.8)  # None is all; of a cell's deviation


def field(name: str) -> np.ndarray:
    """A row a time, and a column for each cell that has readings."""
    import xarray

    values = xarray.load_dataset(SHARED / f"data/fields/{name}.nc", decode_times=False)[FIELDS[name]].values
    values = values.reshape(len(values), -1).astype(float)
    return values[:, np.isfinite(values).all(axis=0)]


def splits(values: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for block in np.array_split(np.arange(len(values)), count):
        yield np.delete(values, block, axis=0), values[block]


def our_squares(past: np.ndarray, unseen: np.ndarray, size: int) -> float:
    chosen = mesp.solve(
        mesp.estimate_covariance(past, dense=False), size, objective="variance", **SEARCH
    ).indices
    given = np.where(np.isin(np.arange(past.shape[1]), chosen), unseen, np.nan)
    return np.square(mesp.predict(past, given).mean - unseen).sum()


def their_squares(past: np.ndarray, unseen: np.ndarray) -> pd.Series:
    """By size and setting. PySensors gets anomalies, and its sensors count with no error, as ours do."""
    import pysensors as ps

    mean, squares = past.mean(axis=0), {}
    past, unseen = past - mean, unseen - mean
    by_snapshots = ps.SSPOR(ps.basis.Identity()).fit(past, quiet=True, seed=0).ranked_sensors_

    def score(
        model: ps.SSPOR, ranking: np.ndarray, sizes: list[int], setting: str, **options: object
    ) -> None:
        for size in sizes:
            model.ranked_sensors_, model.n_sensors = np.asarray(ranking), size
            errors = model.predict(unseen[:, ranking[:size]], **options) - unseen
            squares[size, setting] = np.square(np.delete(errors, ranking[:size], axis=1)).sum()

    for modes in MODES:
        basis = ps.basis.SVD(min(modes or len(past), len(past) - 1), random_state=0)
        model = ps.SSPOR(basis).fit(past, quiet=True, seed=0)
        by_modes, fitting = model.ranked_sensors_, [size for size in SIZES if size <= basis.n_basis_modes]
        score(model, by_modes, [size for size in fitting if size == modes], "plain", method="unregularized")
        for share in NOISES:
            noise, name = share * past.std(), f"{modes or 'all'} modes, noise {share}"
            greedy = ps.optimizers.TPGR(max(SIZES), noise=noise).fit(
                model.basis_matrix_, model.singular_values
            )
            score(model, greedy.get_sensors(), SIZES, f"TPGR, {name}", noise=noise)
            score(model, by_modes, fitting, f"QR, {name}", noise=noise)
            score(model, by_snapshots, SIZES, f"QR of the snapshots, {name}", noise=noise)
    return pd.Series(squares)


def unseen() -> None:
    """Five blocks of time. PySensors is tuned on blocks within the other rows, and also with hindsight."""
    print(
        "| field | s | mesp | PySensors, tuned | with hindsight | plain | mesp, G | PySensors tuned, G | one "
        "fit, G |"
    )
    unit, wins = measure_g(time.process_time), np.zeros(2, dtype=int)
    for name in FIELDS:
        values, tuned, each, tuning = field(name), dict.fromkeys(SIZES, 0.0), 0, 0.0
        for past, held in splits(values, BLOCKS):
            began = time.process_time()
            inner = sum(itertools.starmap(their_squares, splits(past, INNER_BLOCKS)))
            tuning += time.process_time() - began
            each += (own := their_squares(past, held))
            tuned = {size: total + own[size, inner[size].idxmin()] for size, total in tuned.items()}
        for size in SIZES:
            began = time.process_time()
            ours = sum(our_squares(*split, size) for split in splits(values, BLOCKS))
            seconds = [(time.process_time() - began) / BLOCKS, tuning / BLOCKS, one_fit(values, size)]
            errors = np.sqrt(
                np.array([ours, tuned[size], each[size].min(), each[size, "plain"]]) / values.size
            )
            wins += errors[0] < errors[1:3]
            cells = [
                name,
                size,
                *(f"{error:#.4g}" for error in errors),
                *(f"{own / unit:.2g}" for own in seconds),
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(
        f"mesp has the lower error on {wins[0]} of 9, and on {wins[1]} against hindsight. G = {unit:.3f} s."
    )


def one_fit(values: np.ndarray, size: int) -> float:
    import pysensors as ps

    began = time.process_time()
    ps.SSPOR(ps.basis.SVD(size, random_state=0), n_sensors=size).fit(values - values.mean(axis=0), quiet=True)
    return time.process_time() - began


def random_factor(count: int, rank: int = 200) -> mesp.LowRank:
    """Snapshots of a smooth random field on a square grid, with 5% of noise."""
    rng, side = np.random.default_rng(0), int(np.ceil(count**0.5))
    amplitudes = (1 + (np.hypot(*np.ogrid[:side, :side]) / 4) ** 2) ** -1.25
    factor = np.empty((count, rank))
    for column in factor.T:
        column[:] = fft.idctn(amplitudes * rng.standard_normal((side, side)), norm="forward").ravel()[:count]
    return mesp.LowRank(factor, 0.05 * np.einsum("ij,ij->i", factor, factor))


def random_sites(count: int) -> object:
    sites = np.random.default_rng(0).random((count, 2))
    return mesp.kernel_covariance(sites, length_scale=0.2, nugget=0.01, dense=False)


def meuse(_: int) -> object:
    sites = pd.read_csv(SHARED / "data/stations/meuse_grid.csv")
    return mesp.kernel_covariance(sites, kernel="exponential", length_scale=500, nugget=0.1, dense=False)


def height(_: int) -> mesp.LowRank:
    return mesp.estimate_covariance(field("hgt_djf"), shrinkage=0.05, dense=False)


CASES = [
    (height, 1421, 10, "variance"),
    (meuse, 3103, 20, "variance"),
    *((random_factor, count, 50, aim) for aim in ("entropy", "variance") for count in (10_000, 100_000)),
    *((random_sites, count, 50, "entropy") for count in (10_000, 100_000)),
]


def run_case(make: object, count: int, size: int, objective: str) -> None:
    """In a process of its own, for its peak memory."""
    with threadpool_limits(1):
        unit, C, marks = measure_g(time.process_time), make(count), {}
        solve, began = mesp.solve, time.process_time()  # the solver is imported before the clock starts

        def note(now: mesp.Progress) -> bool:
            if now.value > -np.inf:
                marks.setdefault(now.value, (time.process_time() - began) / unit)
            return now.nodes > 0  # restarts would follow the first bound

        found = solve(C, size, objective=objective, callback=note, **SEARCH)
        times = [min(marks.values()), marks[found.value], (time.process_time() - began) / unit]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        is_settled = min(swap.loss for swap in mesp.assess(C, found).swaps) > -1e-9
    cells = [
        make.__name__,
        f"{count:,}",
        size,
        objective,
        f"{found.value:.4f}",
        f"{found.bound:.4f}",
        is_settled,
    ]
    print("|", " | ".join(map(str, [*cells, *(f"{own:.0f}" for own in (*times, peak))])), "|", flush=True)


def speed() -> None:
    print(
        "| C | n | s | objective | value | bound | swap-optimal | first choice, G | last, G | bound, G | "
        "peak MB |",
        flush=True,
    )
    for case in CASES:
        (process := multiprocessing.get_context("spawn").Process(target=run_case, args=case)).start()
        process.join()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in sys.argv[1:] or ["unseen", "speed"]:
            {"unseen": unseen, "speed": speed}[part]()
