"""Reading a table with gaps and estimating its covariance, and how the cost grows with the rows.

The longer table is the first one ten times over, with noise added so that
no two rows are equal. Memory is the peak that Python and NumPy allocate, from a second, traced run.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from timing import SHARED, measure_g

import mesp

TABLE = SHARED / "data/stations/colorado_tmax.csv"
COPIES = 10


def lengthen(source: Path, target: Path) -> None:
    frame = pd.read_csv(source, index_col=0)
    noise = 0.3 * np.random.default_rng(0).standard_normal((COPIES * len(frame), frame.shape[1]))
    (pd.concat([frame] * COPIES) + noise).round(1).to_csv(target)


def measure(path: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    start = time.perf_counter()
    mesp.read(path)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    mesp.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    if not TABLE.exists():
        print(f"Skipped: {TABLE} not found; set MESP_SHARED.", file=sys.stderr)
        return
    g = measure_g()
    with tempfile.TemporaryDirectory() as folder:
        lengthen(TABLE, longer := Path(folder) / "longer.csv")
        results = {TABLE.name: measure(TABLE), f"{COPIES} times the rows": measure(longer)}
    first_seconds, first_peak = results[TABLE.name]
    print(f"G = {g:.4f} s\n")
    print("| table | seconds | G | time ratio | peak MB | memory ratio |\n|---|--:|--:|--:|--:|--:|")
    for name, (seconds, peak) in results.items():
        print(
            f"| {name} | {seconds:.1f} | {seconds / g:.0f} | {seconds / first_seconds:.1f} "
            f"| {peak:.0f} | {peak / first_peak:.1f} |"
        )


if __name__ == "__main__":
    main()
