"""Two threads and two Dask workers against one thread, and how soon a limit returns with its files written.

python benchmarks/parallel.py [FILE:S ...]. The ceiling is what the machine gives two independent one-thread
solves in two processes: no parallel search can do better on it.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import instances
from distributed import Client, LocalCluster
from timing import SHARED, measure_g

import mesp

PROBLEMS = ["data124.mat:60", "ozone_153.npy:34"]
REPEATS = 7
LIMIT = 15.0  # seconds


def seconds_to_solve(file, s, **options):
    solution = mesp.solve(instances.matrix(file), s, time_limit=None, **options)
    assert solution.status == "optimal"
    assert not solution.notes
    return solution.seconds


def speed_ups(problem, pool, client, g):
    file, s = problem.split(":")

    def side_by_side():
        runs = [pool.submit(seconds_to_solve, file, int(s), threads=1) for _ in range(2)]
        return sum(run.result() for run in runs) / 4

    ways = [
        lambda: seconds_to_solve(file, int(s), threads=1),
        lambda: seconds_to_solve(file, int(s), threads=2),
        lambda: seconds_to_solve(file, int(s), threads=2, client=client),
        side_by_side,
    ]
    runs = [[way() for way in ways] for _ in range(REPEATS)]
    alone, *others = map(min, zip(*runs, strict=True))
    ratios = " | ".join(f"{alone / seconds:.2f}" for seconds in others)
    print(f"| {Path(file).stem} | {s} | {alone:.2f} | {alone / g:.0f} | {ratios} |", flush=True)


def lateness():
    covariance = instances.matrix("ozone_153.npy")
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("proof", "checkpoint")}
        start = time.perf_counter()
        mesp.solve(covariance, 50, time_limit=LIMIT, **files)
        late = time.perf_counter() - start - LIMIT
        sizes = " and ".join(
            f"a {name} of {path.stat().st_size / 1e6:.0f} MB" for name, path in files.items()
        )
    print(f"\nozone_153, s = 50, with a limit of {LIMIT:g} s returned {late:.2f} s late, with {sizes}.")


def main(problems):
    if not (SHARED / "data").exists():
        print("Skipped: set MESP_SHARED to the folder with data/ and reference/.")
        return
    g = measure_g()
    print(f"G = {g:.4f} s. Speed-ups are of the least of {REPEATS} runs.\n")
    print("| matrix | s | one thread, s | G | two threads | two Dask workers | ceiling |")
    print("|---|---|---|---|---|---|---|")
    with (
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        for problem in problems:
            speed_ups(problem, pool, client, g)
    lateness()


if __name__ == "__main__":
    main(sys.argv[1:] or PROBLEMS)
