"""What proofs cost to write and to check, and a checked proof of every known optimum.

python benchmarks/proofs.py [cost] [optima]. Exits 1 if a proof is rejected or a listed value is not reached.
"""

import sys
import tempfile
import time
from itertools import groupby
from pathlib import Path

import instances
from timing import SHARED, measure_g

import mesp

COSTED = [("data124.mat", 60), ("data90.mat", 45), ("ozone_153.npy", 20), ("data2000.mat", 60)]
REPEATS = 5


def seconds_to_solve(covariance, s, **options):
    start = time.perf_counter()
    mesp.solve(covariance, s, threads=1, time_limit=None, **options)
    return time.perf_counter() - start


def cost(path, g):
    print("| matrix | s | writing adds | proof, MB | check, seconds | check, G |\n" + "|---" * 6 + "|")
    for file, s in COSTED:
        covariance = instances.matrix(file)
        runs = [[seconds_to_solve(covariance, s, proof=one) for one in (None, path)] for _ in range(REPEATS)]
        plain, recorded = map(min, zip(*runs, strict=True))
        result = mesp.verify(covariance, path)
        print(
            f"| {Path(file).stem} | {s} | {recorded / plain - 1:+.0%} "
            f"| {path.stat().st_size / 1e6:.1f} | {result.seconds:.2f} | {result.seconds / g:.0f} |",
            flush=True,
        )
        yield result.valid


def optima(path, g):
    print(
        "| matrix | optima | proofs verified | slowest check, s | slowest check, G |\n|---|---|---|---|---|"
    )
    for file, rows in groupby((row for row in instances.optima() if row[-1]), key=lambda row: row[0]):
        right, seconds = [], []
        for _, s, value, doubt, _ in rows:
            mesp.solve(instances.matrix(file), s, time_limit=None, proof=path)
            result = mesp.verify(instances.matrix(file), path, s=s, keep=[], exclude=[], constraints=[])
            right.append(result.status == "optimal" and result.value >= value - doubt)
            seconds.append(result.seconds)
            if not abs(result.value - value) <= doubt:
                print(f"{file}, s = {s}: the listed value is {value}\n{result}", file=sys.stderr)
        slowest = max(seconds)
        print(
            f"| {Path(file).stem} | {len(right)} | {sum(right)} | {slowest:.2f} | {slowest / g:.0f} |",
            flush=True,
        )
        yield all(right)


def main(names):
    if not (SHARED / "data").exists():
        print("Skipped: set MESP_SHARED to the folder with data/ and reference/.")
        return 0
    g, right = measure_g(), []
    print(f"G = {g:.4f} s")
    with tempfile.TemporaryDirectory() as folder:
        for part in (cost, optima):
            if part.__name__ in names or not names:
                print()
                right += part(Path(folder, "proof"), g)
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
