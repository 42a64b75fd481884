"""The speed of `mesp.bound`: alone, beside Frank–Wolfe, and beside CVXPY (pip install ".[bench]").

Times are CPU seconds on one thread, and cover validation, local search and fixing.
"""

import sys
import time
from importlib.util import find_spec

import instances
import numpy as np
from threadpoolctl import threadpool_limits
from timing import SHARED, measure_g

import mesp

FRANK_WOLFE_STEPS = 1500
CVXPY_SECONDS = 10


def matrix(n):
    return instances.matrix(f"data{n}.mat")


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def alone(g):
    print("| work | seconds | G |\n|---|---|---|")
    small, large = matrix(124), matrix(2000)
    jobs = {
        "Aug-Fact, n = 124, all 122 sizes": lambda: [mesp.bound(small, s) for s in range(2, 124)],
        "Fact, n = 2000, s = 200": lambda: [mesp.bound(large, 200, "fact")],
    }
    for method in ("ddf-r", "linx", "mix-lf", "linx-double", "aug-fact-diagonal", "best"):
        jobs[f"{method}, n = 124, s = 60"] = lambda method=method: [
            mesp.bound(small, 60, method, time_limit=None)
        ]
    for name, job in jobs.items():
        results, seconds = timed(job)
        assert all(result.status == "converged" for result in results), name
        print(f"| {name} | {seconds:.3f} | {seconds / g:.1f} |", flush=True)


def beside_frank_wolfe(g):
    print(f"\nAug-Fact, medians over three sizes. Frank–Wolfe is cut off after {FRANK_WOLFE_STEPS} steps.\n")
    print(
        "| n | default to 1e-6 (s) | G | Frank–Wolfe to 1e-4 (s) | G | cut off | ratio |\n" + "|---" * 7 + "|"
    )
    for n in (63, 90, 124):
        C, fast, slow, cut_off = matrix(n), [], [], 0
        for s in (n // 4, n // 2, 3 * n // 4):
            fast.append(timed(mesp.bound, C, s)[1])
            result, seconds = timed(
                mesp.bound, C, s, algorithm="frank-wolfe", max_iterations=FRANK_WOLFE_STEPS
            )
            slow.append(seconds)
            cut_off += result.status != "converged"
        a, b, ratio = np.median(fast), np.median(slow), np.median(np.divide(slow, fast))
        at_least = "≥ " if cut_off else ""
        print(
            f"| {n} | {a:.4f} | {a / g:.2f} | {b:.2f} | {b / g:.1f} | {cut_off} | {at_least}{ratio:.0f} |",
            flush=True,
        )


def by_cvxpy(C, s, ours, solver):
    """The same relaxation. CVXPY is given our γ, so it solves one problem where we also search for γ."""
    import cvxpy as cp

    n = len(C)
    x = cp.Variable(n)
    if ours.method == "linx":
        inside = ours.gamma * C @ cp.diag(x) @ C + cp.diag(1 - x)
        objective = (cp.log_det(inside) - s * np.log(ours.gamma)) / 2
    else:
        values, vectors = np.linalg.eigh(C)
        A = (vectors * np.sqrt(values - values[0])).T
        objective = cp.log_det(A @ cp.diag(x) @ A.T + values[0] * np.eye(n)) - (n - s) * np.log(values[0])
    problem = cp.Problem(cp.Maximize(objective), [x >= 0, x <= 1, cp.sum(x) == s])
    problem.solve(solver, **{"time_limit" if solver == "CLARABEL" else "time_limit_secs": CVXPY_SECONDS})
    return problem


def beside_cvxpy(g):
    if not find_spec("cvxpy"):
        print('\nSkipped the comparison with CVXPY: pip install ".[bench]"', file=sys.stderr)
        return
    print(f"\nLeading blocks of the n = 63 matrix, with s = n/2. CVXPY's solver gets {CVXPY_SECONDS} s.\n")
    print(
        "| n | bound | mesp (s) | G | solver | CVXPY (s) | G | status | its value − ours |\n"
        + "|---" * 9
        + "|"
    )
    for n, solver in [(30, "CLARABEL"), (30, "SCS"), (63, "SCS")]:
        C = matrix(63)[:n, :n]
        for method in ("linx", "ddf-r"):
            ours, a = timed(mesp.bound, C, n // 2, method)
            theirs, b = timed(by_cvxpy, C, n // 2, ours, solver)
            cells = f"{a:.4f} | {a / g:.2f} | {solver} | {b:.2f} | {b / g:.0f} | {theirs.status}"
            print(f"| {n} | {method} | {cells} | {theirs.value - ours.value:.1e} |", flush=True)


def main():
    if not (SHARED / "data/benchmarks").exists():
        print(f"Skipped: no benchmark matrices in {SHARED}; set MESP_SHARED.", file=sys.stderr)
        return
    g = measure_g()
    print(f"G = {g:.4f} s\n")
    if find_spec("cvxpy"):
        import cvxpy  # noqa: F401  (its import is not to be timed)
    mesp.bound(np.eye(2), 1)
    with threadpool_limits(1):
        alone(g)
        beside_frank_wolfe(g)
        beside_cvxpy(g)


if __name__ == "__main__":
    main()
