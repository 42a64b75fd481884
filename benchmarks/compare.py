"""Two builds side by side: python benchmarks/compare.py OLD NEW [WORD ...] [--runs 3]

OLD and NEW are commands that start a Python with mesp in it, such as old/.venv/bin/python. Only rows whose
names hold one of the words are run. Each run is a fresh process, on one thread, which measures its own G in
processor time. The builds take turns, so that a machine's drift falls on both. A cell is the median run.
Exits 1 if a proof is rejected, or if one build finds a value above the other's bound.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROUNDING = 1e-8


class Row(NamedTuple):
    objective: str
    file: str
    s: int
    limit: int = 1200  # G
    first: int | None = None  # of the variables
    targets: int = 0  # the last of those
    checks: bool = False  # whether the check of the proof is timed, not the search

    @property
    def name(self):
        parts = [self.objective, Path(self.file).stem, self.first and f"first {self.first}", f"s = {self.s}"]
        return "check " * self.checks + ", ".join(filter(None, parts))


ROWS = [
    Row("variance", "pm10_69.npy", 5),
    Row("variance", "pm10_69.npy", 10),
    Row("variance", "pm10_69.npy", 10, first=45),
    Row("variance", "pm10_69.npy", 20, 200),
    Row("variance", "data63.mat", 10),
    Row("variance", "data63.mat", 30, 400),
    Row("variance", "ozone_153.npy", 5),
    Row("variance", "ozone_153.npy", 10, 200),
    Row("variance", "ozone_153.npy", 20, 200),
    Row("variance", "colorado_359.npy", 10, 200),
    Row("information", "data63.mat", 10, targets=13),
    Row("information", "pm10_69.npy", 10, 200, targets=20),
    Row("entropy", "data90.mat", 45),
    Row("entropy", "data124.mat", 60),
    Row("entropy", "data2000.mat", 60),
    Row("entropy", "ozone_153.npy", 20),
    Row("a-optimal", "data63.mat", 10),
    Row("a-optimal", "data63.mat", 50, 200),
    Row("sparse-pca", "data124.mat", 10),
    Row("variance", "pm10_69.npy", 10, first=45, checks=True),
    Row("entropy", "data124.mat", 60, checks=True),
]


def measure(row):
    """In the build's own process, and by its public interface alone."""
    import instances
    from timing import measure_g

    import mesp

    def clock():
        return time.process_time() + sum(os.times()[2:4])  # with the checker's other processes

    C, solve, verify = instances.matrix(row.file)[: row.first, : row.first], mesp.solve, mesp.verify
    aim = {"objective": row.objective} | ({"targets": range(len(C))[-row.targets :]} if row.targets else {})
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof") if row.checks else None
        g, began = measure_g(clock), clock()
        limits = {"time_limit": None, "callback": lambda _: clock() - began > row.limit * g}
        best = solve(C, row.s, threads=1, proof=proof, **aim, **limits)
        if row.checks:
            began = clock()
            if not (result := verify(C, proof)):
                sys.exit(f"{row.name}: {result}")
        cost = (clock() - began) / g
    gap = 0.0 if best.status == "optimal" else best.gap
    return {"gap": gap, "cost": cost, "nodes": best.nodes, "value": best.value, "bound": best.bound}


def run(build, row):
    process = subprocess.run([*shlex.split(build), __file__, "--row", row.name], stdout=subprocess.PIPE)
    if process.returncode:
        sys.exit(f"{row.name}: {build} failed")
    return json.loads(process.stdout)


def compare(builds, row, count):
    runs = [], []
    for number in range(count):
        for side in (number % 2, 1 - number % 2):
            runs[side].append(run(builds[side], row))
    value, bound = (
        max(one["value"] for one in runs[0] + runs[1]),
        min(one["bound"] for one in runs[0] + runs[1]),
    )
    if value > bound + ROUNDING * max(abs(bound), 1):
        sys.exit(f"{row.name}: the value {value} is above the bound {bound}")
    old, new = (sorted(own, key=lambda one: (one["gap"], one["cost"]))[count // 2] for own in runs)
    measured = "gap" if old["gap"] and new["gap"] else "cost"
    is_alike = bool(old["gap"]) == bool(new["gap"])
    return [row.name, cell(old), cell(new), f"{measured} {new[measured] / old[measured]:.2f}" * is_alike]


def cell(one):
    standing = f"gap {one['gap']:.3g} after" if one["gap"] else "proven in"
    return f"{standing} {one['cost']:.1f} G, {one['nodes']:,} nodes"


def main():
    if sys.argv[1:2] == ["--row"]:
        return print(json.dumps(measure(next(row for row in ROWS if row.name == sys.argv[2]))))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("builds", nargs=2, metavar="BUILD")
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N")
    options = parser.parse_args()
    if not (rows := [row for row in ROWS if any(word in row.name for word in options.words or [""])]):
        parser.error("no row has such a name; they are:\n" + "\n".join(row.name for row in ROWS))
    print("| row | old | new | new / old |\n|---|---|---|---|")
    for row in rows:
        print("|", " | ".join(compare(options.builds, row, options.runs)), "|", flush=True)


if __name__ == "__main__":
    main()
