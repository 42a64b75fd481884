"""Variance and information: python benchmarks/prediction_objectives.py [PART ...]; by default all but "open".

Times on one thread are processor times, in G. Exits 1 if a listed optimum is beaten or missed.
"""

import csv
import itertools
import math
import sys
import time

import instances
import numpy as np
from solver import peak_megabytes
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp

ENUMERATED = 20_000  # choices that plain enumeration is timed on; its time is scaled up from those
PROOFS = [  # file, its leading rows, the last of them that are targets for information, sizes
    ("data63.mat", 30, 0, [10]),
    ("data63.mat", 63, 0, [5]),
    ("pm10_69.npy", 69, 0, [5]),
    ("data63.mat", 40, 0, range(1, 40)),
    ("pm10_69.npy", 40, 0, range(1, 40)),
    ("pm10_69.npy", 45, 0, [10]),
    ("data63.mat", 63, 0, [10]),
    ("ozone_153.npy", 153, 0, [5]),
    ("data63.mat", 63, 13, [5, 10, 25]),
    ("data90.mat", 90, 15, [10]),
    ("pm10_69.npy", 69, 20, [5, 10]),
    ("pm10_69.npy", 69, 5, [10]),
]
GAPS = [
    ("pm10_69.npy", 69, 0, [10]),
    ("pm10_69.npy", 69, 0, [20]),
    ("data63.mat", 63, 0, [30]),
    ("ozone_153.npy", 153, 0, [10]),
    ("ozone_153.npy", 153, 0, [20]),
    ("colorado_359.npy", 359, 0, [10]),
]
OPEN = [("pm10_69.npy", 15), ("pm10_69.npy", 20), ("ozone_153.npy", 7)]


def g_now():
    return measure_g(time.process_time)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def solve(file, first, targets, s, seconds):
    aim = {"objective": "information", "targets": range(first - targets, first)} if targets else {}
    deadline = time.process_time() + seconds
    return mesp.solve(
        instances.matrix(file)[:first, :first],
        s,
        threads=1,
        time_limit=None,
        callback=lambda now: time.process_time() > deadline,
        **{"objective": "variance"} | aim,
    )


def plain_values(C, targets, subsets):
    blocks = subsets[:, :, None], subsets[:, None, :]
    if not targets:
        return np.trace(np.linalg.solve(C[blocks], (C @ C)[blocks]), axis1=1, axis2=2) / C.trace()
    given = C - C[:, -targets:] @ np.linalg.solve(C[-targets:, -targets:], C[-targets:])
    return np.linalg.slogdet(C[blocks])[1] - np.linalg.slogdet(given[blocks])[1]


def greedy(C, targets, s):
    taken = []
    for _ in range(s):
        subsets = np.array([[*taken, new] for new in range(len(C) - targets) if new not in taken])
        values = plain_values(C, targets, subsets)
        taken = subsets[np.argmax(values)].tolist()
    return values.max()


def enumeration_seconds(C, targets, s):
    subsets = np.array(list(itertools.islice(itertools.combinations(range(len(C) - targets), s), ENUMERATED)))
    return timed(plain_values, C, targets, subsets)[1] * math.comb(len(C) - targets, s) / len(subsets)


def row(file, first, targets, sizes):
    g, C = g_now(), instances.matrix(file)[:first, :first]
    runs = {s: timed(solve, file, first, targets, s, 200 * g) for s in sizes}
    s = max(runs, key=lambda size: (round(runs[size][0].gap, 5), runs[size][1]))
    (solution, seconds), (greedy_value, greedy_seconds) = runs[s], timed(greedy, C, targets, s)
    return [
        f"information, {targets} targets" if targets else "variance",
        f"{file.partition('.')[0]}{f', first {first}' if first < len(instances.matrix(file)) else ''}",
        s if len(sizes) == 1 else f"{len(sizes)} sizes (hardest: {s})",
        "proven" if solution.status == "optimal" else f"gap {solution.gap:.4f}",
        f"{seconds:.2f}",
        f"{seconds / g:.1f}",
        f"{solution.nodes:,}",
        f"{abs(solution.value - greedy_value):.4f} in {greedy_seconds / g:.2f} G",
        f"{enumeration_seconds(C, targets, s) / g:.0e}",
    ]


def table(rows):
    print("| objective | matrix | s | result | seconds | G | nodes | greedy: short by | enumeration, G |")
    print("|---" * 9 + "|")
    for arguments in rows:
        print("|", " | ".join(map(str, row(*arguments))), "|", flush=True)


def reference():
    with open(SHARED / "reference/objectives.csv", newline="") as stream:
        rows = [one for one in csv.DictReader(stream) if one["objective"] in ("variance", "information")]
    g, reached = g_now(), 0
    for one in rows:
        problem = one["file"], int(one["first"]), int(one["targets"] or 0), int(one["s"])
        lead = solve(*problem, 20 * g).value - float(one["value"])
        reached += lead > -1e-6
        if abs(lead) > 1e-6:
            print(f"{one['objective']}, {problem}: {lead:+.6f} against the listed {one['value']}", flush=True)
            if one["standing"] == "optimal":
                sys.exit(1)
    print(f"{reached} of {len(rows)} listed values reached within 20 G.")


def open_rows():
    for file, s in OPEN:
        solution = mesp.solve(instances.matrix(file), s, objective="variance", time_limit=600, threads=2)
        cells = file, s, f"{solution.value:.6f}", f"{solution.gap:.4f}", f"{solution.seconds:.0f} s"
        print("|", " | ".join(map(str, cells)), f"| {solution.nodes:,} nodes |", flush=True)


PARTS = {
    "proofs": lambda: table(PROOFS),
    "gaps": lambda: table(GAPS),
    "reference": reference,
    "open": open_rows,
}


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if not (SHARED / "reference/objectives.csv").exists():
        print("skipped: set MESP_SHARED to the folder with data/ and reference/")
        return
    with threadpool_limits(1):
        for targets in (0, 3):  # so that no row pays for the imports
            solve("data90.mat", 33, targets, 12, 1)
        for part in parts or [part for part in PARTS if part != "open"]:
            print(f"## {part}\n")
            PARTS[part]()
            print(f"\nG was {g_now():.3f} s, and the peak memory {peak_megabytes():.0f} MB.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
