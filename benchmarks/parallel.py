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
from tables import print_table
from timing import SHARED

import mesp

PROBLEMS = ["data124.mat:60", "colorado_359.npy:35"]
REPEATS = 3
LIMIT = 10.0  # seconds


def seconds_to_solve(file, s, **options):
    solution = mesp.solve(instances.matrix(file), s, time_limit=None, **options)
    assert solution.status == "optimal"
    assert not solution.notes
    return solution.seconds


def speed_ups(problem, pool, client):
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
    return [Path(file).stem, s, *(f"{alone / seconds:.2f}" for seconds in others)]


def lateness():
    covariance = instances.matrix("ozone_153.npy")
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("proof", "checkpoint")}
        start = time.perf_counter()
        mesp.solve(covariance, 50, time_limit=LIMIT, **files)
        late = time.perf_counter() - start - LIMIT
        sizes = [f"{path.stat().st_size / 1e6:.0f}" for path in files.values()]
    return ["ozone_153", 50, f"{LIMIT:g}", f"{late:.2f}", *sizes]


def main(problems):
    if not (SHARED / "data").exists():
        print("Skipped: set MESP_SHARED to the folder with data/ and reference/.")
        return
    with (
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        rows = (speed_ups(problem, pool, client) for problem in problems)
        print_table("matrix|s|two threads|two Dask workers|ceiling", rows)
    print_table("matrix|s|limit, seconds|seconds past it|proof, MB|checkpoint, MB", [lateness()])


if __name__ == "__main__":
    main(sys.argv[1:] or PROBLEMS)
