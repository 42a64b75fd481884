"""The exact solver's speed: python benchmarks/solver.py [PART ...]. Without a part, all but "open" run.

Every row runs in a fresh process, which measures its own G and peak memory. Exits 1 if an answer is wrong.
"""

import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import baselines
import instances
import numpy as np
from tables import print_table
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp
from mesp.objectives.cut_solver import CutSolver

BASELINE_LIMIT, LIMIT = 100, 600  # G
TARGETS = [
    ("data63.mat", 30),
    ("data90.mat", 45),
    ("data124.mat", 60),
    ("data2000.mat", 20),
    ("data2000.mat", 60),
    ("data2000.mat", 80),
    ("ozone_153.npy", 20),
    ("grid_100.npy", 8),
    ("gain_matrix_300.csv", 40),
]
EVERY_SIZE = ["data63.mat", "data90.mat", "gain_matrix_118.csv"]
HARDEST = [
    ("data2000.mat", 100),
    ("gain_matrix_300.csv", 100),
    ("ozone_153.npy", 40),
    ("grid_100.npy", 20),
    ("colorado_359.npy", 50),
]
OPEN = [("data2000.mat", 150)]
MATRICES = {
    "ozone_153": lambda: instances.matrix("ozone_153.npy"),
    "colorado_359": lambda: instances.matrix("colorado_359.npy"),
    "data90, permuted and rescaled": lambda: instances.shuffled(instances.matrix("data90.mat")),
    "data124, permuted and rescaled": lambda: instances.shuffled(instances.matrix("data124.mat")),
    "inverse of data90": lambda: np.linalg.inv(instances.matrix("data90.mat")),
    "Wishart, n = 50": lambda: instances.wishart(50),
    "8 factors and noise, n = 200": lambda: instances.factor_model(200),
    "Matérn on 60 random sites": lambda: instances.matern(60),
    "Matérn on 100 random sites": lambda: instances.matern(100),
    "Matérn on 300 random sites": lambda: instances.matern(300, length=0.2, nugget=0.01),
}
OTHERS = [  # name, s, and the time limit in G if it has its own
    ("ozone_153", 30),
    ("colorado_359", 30),
    ("colorado_359", 40),
    ("data90, permuted and rescaled", 45),
    ("data124, permuted and rescaled", 60),
    ("inverse of data90", 45),
    ("Wishart, n = 50", 25),
    ("8 factors and noise, n = 200", 60),
    ("Matérn on 60 random sites", 30),
    ("Matérn on 100 random sites", 12),
    ("Matérn on 300 random sites", 20, 200),
]


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would count the parent's memory at the fork
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def standing(solution):
    return "proven" if solution.status == "optimal" else f"gap {solution.gap:.3f}"


def effort(solution, g):
    return [
        standing(solution),
        f"{solution.seconds:.2f}",
        f"{solution.seconds / g:.1f}",
        f"{solution.nodes:,}",
    ]


def counted_solve(covariance, s, time_limit):
    """The solution, and the floating-point operations of its compiled node solvers."""
    solvers, create = [], CutSolver.__init__

    def create_and_note(solver, *arguments, **options):
        create(solver, *arguments, **options)
        solvers.append(solver)

    with patch.object(CutSolver, "__init__", create_and_note):
        solution = mesp.solve(covariance, s, time_limit=time_limit, threads=1)
    return solution, sum(solver.node_problem.flops for solver in solvers)


def target_row(g, file, s):
    covariance = instances.matrix(file)
    (solution, flops), peak = counted_solve(covariance, s, LIMIT * g), peak_megabytes()
    share = flops / solution.seconds / (2e9 / g)
    paper = baselines.fact_by_frank_wolfe(covariance, s, BASELINE_LIMIT * g)
    greedy_value, greedy_seconds = baselines.pivoted_qr(covariance, s)
    return [
        Path(file).stem,
        s,
        *effort(solution, g),
        f"{peak:.0f}",
        f"{share:.0%}",
        f"{paper.seconds / g:.0f} G" if paper.status == "optimal" else standing(paper),
        f"{abs(solution.value - greedy_value):.3f} in {greedy_seconds / g:.3f} G",
    ]


def sizes_row(g, file):
    covariance = instances.matrix(file)
    runs = [mesp.solve(covariance, s, time_limit=LIMIT * g, threads=1) for s in range(1, len(covariance))]
    slowest, proven = max(runs, key=lambda run: run.seconds), sum(run.status == "optimal" for run in runs)
    total = sum(run.seconds for run in runs)
    return [
        Path(file).stem,
        f"{proven} of {len(runs)}",
        f"{total:.1f}",
        f"{total / g:.0f}",
        len(slowest.indices),
    ]


def optima_row(g, file):
    known = [row[1:] for row in instances.optima() if row[0] == file]
    covariance = instances.matrix(file)
    limit = 200 if len(covariance) >= 2000 else 20
    proofs = reached = 0
    better = []
    for s, value, doubt, is_proven in known:
        early = mesp.solve(covariance, s, time_limit=limit * g, threads=1)
        reached += early.value >= value - doubt
        if early.value > value + doubt:
            better.append(f"s = {s}: {early.value:.5f} against {value}")
        if is_proven:
            solution = early if early.status == "optimal" else mesp.solve(covariance, s, threads=1)
            # A listed optimum may be beaten only by a choice that the plain formula confirms.
            plain = np.linalg.slogdet(covariance[np.ix_(solution.indices, solution.indices)])[1]
            if solution.status != "optimal" or plain < value - doubt or abs(plain - solution.value) > 1e-8:
                sys.exit(f"{file}, s = {s}: expected {value}, but\n{solution}")
            proofs += 1
    return [Path(file).stem, proofs, f"{reached} of {len(known)} in {limit} G", "; ".join(better)]


def constrained_row(g, n, s):
    constraints = instances.side_constraints(n)
    solution = mesp.solve(instances.matrix(f"data{n}.mat"), s, constraints=constraints, threads=1)
    return [n, s, f"{solution.value:.5f}", *effort(solution, g)]


def other_row(g, name, s, limit=LIMIT):
    return [name, s, *effort(mesp.solve(MATRICES[name](), s, time_limit=limit * g, threads=1), g)]


def large_row(g, limit):
    covariance = instances.matern(10_000)
    solution = mesp.solve(covariance, 50, time_limit=limit * g, threads=1)
    overrun, copies = solution.seconds - limit * g, peak_megabytes() * 1e6 / covariance.nbytes
    return [limit, f"{solution.value:.3f}", f"{solution.bound:.3f}", f"{overrun:.2f}", f"{copies:.2f}"]


def hard_row(g, file, s):
    solution = mesp.solve(instances.matrix(file), s, time_limit=600, threads=2)
    return [Path(file).stem, s, f"{solution.value:.5f}", *effort(solution, g), f"{peak_megabytes():.0f}"]


def startup_row(g):
    def least_seconds(*arguments):
        times = []
        for _ in range(5):
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            times.append(time.perf_counter() - start)
        return min(times)

    ours, imports = least_seconds("-m", "mesp", "--help"), least_seconds("-c", "import numpy, scipy.linalg")
    return [f"{ours:.2f}", f"{imports:.2f}", f"{ours / imports:.2f}"]


SIZES_HEADER = "matrix|sizes proven|seconds in all|G in all|slowest s"
PARTS = {
    "targets": (
        "matrix|s|result|seconds|G|nodes|peak MB|native rate|Fact + FW|pivoted QR: short by",
        target_row,
        lambda: TARGETS,
    ),
    "sizes": (SIZES_HEADER, sizes_row, lambda: [[file] for file in EVERY_SIZE]),
    "data124": (SIZES_HEADER, sizes_row, lambda: [["data124.mat"]]),
    "optima": (
        "matrix|known optima proven|listed value reached|beaten",
        optima_row,
        lambda: [[file] for file in dict.fromkeys(row[0] for row in instances.optima())],
    ),
    "constrained": (
        "n|s|value|result|seconds|G|nodes",
        constrained_row,
        lambda: [(63, 20), (63, 30), (90, 45), (124, 30), (124, 60)],
    ),
    "others": ("matrix|s|result|seconds|G|nodes", other_row, lambda: OTHERS),
    "large": (
        "limit, G|value|bound|seconds past the limit|peak, in matrices",
        large_row,
        lambda: [[100], [600]],
    ),
    "startup": ("mesp --help, s|import numpy, scipy.linalg, s|ratio", startup_row, lambda: [[]]),
    "hardest": ("matrix|s|value|result|seconds|G|nodes|peak MB", hard_row, lambda: HARDEST),
    "open": ("matrix|s|value|result|seconds|G|nodes|peak MB", hard_row, lambda: OPEN),
}


def measure(row, arguments):
    g = measure_g()
    with threadpool_limits(1):
        return row(g, *arguments)


def in_a_fresh_process(row, arguments):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(measure, row, arguments).result()


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if not (SHARED / "reference/optima.csv").exists():
        print("skipped: set MESP_SHARED to the folder with data/ and reference/")
        return
    for part in parts or [part for part in PARTS if part != "open"]:
        header, row, rows = PARTS[part]
        print(f"## {part}\n")
        print_table(header, (in_a_fresh_process(row, arguments) for arguments in rows()))


if __name__ == "__main__":
    main(sys.argv[1:])
