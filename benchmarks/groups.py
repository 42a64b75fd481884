"""Stations with three quantities, and PMUs with currents: python benchmarks/groups.py

Times are processor times on one thread, in G. Each search is stopped at 200 G, and its proof is checked.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from prediction_objectives import g_now, timed
from threadpoolctl import threadpool_limits
from timing import SHARED

import mesp
from mesp.covariance.power.fusion import fusion_covariance
from mesp.covariance.read_log import ReadLog
from mesp.io.power.pmu import load_estimator

LIMIT = 200
PMU_DEVIATION = 3.5e-4


def problems():
    weather = np.load(SHARED / "data/matrices/weather_285.npy")
    for stations, s in ((40, 5), (95, 8)):
        for objective in ("entropy", "variance"):
            n = 3 * stations
            yield f"weather, {stations} stations", weather[:n, :n], np.arange(n) // 3, s, objective
    grid = load_estimator("case118", None, None, ReadLog())
    rows, buses = grid.with_currents(np.full(len(grid.buses), PMU_DEVIATION), PMU_DEVIATION)
    yield "case118 with currents", fusion_covariance(grid.gain, rows).covariance, buses, 20, "entropy"


def measure(C, groups, s, objective, proof):
    g = g_now()
    deadline = time.process_time() + LIMIT * g
    options = {"objective": objective, "groups": groups, "threads": 1, "time_limit": None, "proof": proof}
    solution, seconds = timed(mesp.solve, C, s, callback=lambda _: time.process_time() > deadline, **options)
    checked, checking = timed(mesp.verify, C, proof)
    assert checked, checked.reason
    result = "proven" if solution.status == "optimal" else f"gap {solution.gap:.3g}"
    return f"{solution.value:.4f} | {result} | {seconds / g:.1f} | {solution.nodes:,} | {checking / g:.1f}"


if __name__ == "__main__":
    print("| problem | s | objective | value | result | G | nodes | checking, G |\n" + "|---" * 8 + "|")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        mesp.solve(np.eye(4), 1, groups=[0, 0, 1, 1])  # so that no row pays for imports
        for name, C, groups, s, objective in problems():
            figures = measure(C, groups, s, objective, Path(folder, "proof"))
            print(f"| {name} | {s} | {objective} | {figures} |", flush=True)
