"""The paper's two open directions, A-optimal MESP and sparse PCA, on one thread and by process time.

python benchmarks/paper_objectives.py [roots] [sparse-pca] [a-optimal] [scikit-learn] [families] [inverse]
"""

import csv
import sys
import time
import warnings
from unittest import mock

import numpy as np
from instances import matern, matrix, wishart
from threadpoolctl import threadpool_limits
from timing import SHARED

import mesp
from mesp.covariance.validation import make_problem
from mesp.objectives.a_optimal.strategies import AUG_FACT
from mesp.objectives.inverse import objectives as racing
from mesp.objectives.registry import make_instance
from mesp.objectives.sparse_pca.bounds import factorization_cut, loading_limits
from mesp.search.root import root_of

FACTORS = np.random.default_rng(0).standard_normal((2, 1000, 1000))


def process_g():
    return min(timed(np.matmul, *FACTORS)[1] for _ in range(2))


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def solve(C, s, objective, budget=1200):
    """The solution and its cost in G, which is measured anew. It stops once `budget` G are spent."""
    g, began = process_g(), time.process_time()
    options = {
        "threads": 1,
        "time_limit": None,
        "callback": lambda _: time.process_time() - began > budget * g,
    }
    solution, seconds = timed(mesp.solve, C, s, objective=objective, **options)
    return solution, seconds / g


def show(name, C, s, objective, budget=1200, listed=None):
    solution, cost = solve(C, s, objective, budget)
    gap = "proven" if solution.status == "optimal" else f"gap {solution.gap / abs(solution.value):.2%}"
    against = "" if listed is None else f", {solution.value / listed - 1:+.0e} from the listed value"
    print(f"{name:20} s = {s:3}  {cost:6.1f} G {solution.nodes:7,} nodes  {gap}{against}", flush=True)


def sparse_matrix(file):
    return np.load(SHARED / "data/sparse-pca" / file)


def noise(n):
    """The correlations of independent readings, which have no pattern to find."""
    return np.corrcoef(np.random.default_rng(n).standard_normal((n, n + n // 2)))


def a_optimal():
    for s in range(1, 63):
        show("data63", matrix("data63.mat"), s, "a-optimal")


def sparse_pca():
    with open(SHARED / "reference/objectives.csv", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["objective"] == "sparse-pca"]
    for row in rows:
        show(row["file"], sparse_matrix(row["file"]), int(row["s"]), "sparse-pca", listed=float(row["value"]))


def families():
    for file, s in [("data124.mat", 20), ("ozone_153.npy", 8), ("data90.mat", 45)]:
        show(file, matrix(file), s, "a-optimal", budget=30)
    show("Matérn, 1000", matern(1000), 10, "sparse-pca", budget=30)
    for n, s in [(60, 10), (60, 30)]:
        show(f"noise, {n}", noise(n), s, "sparse-pca", budget=30)


def trace_root_bounds(C, s):
    """For t = 0, for t = λmin, and for the shift that the search finds."""
    instance = make_instance(make_problem(C, s), "a-optimal")
    root, n, halt = root_of(instance), len(C), np.zeros(1, dtype=np.intc)
    solver = instance.objective.node_solver(instance, AUG_FACT, instance.new_incumbents(), halt, False)

    def bound(start):
        solver.node_problem.load(root.taken, root.free)
        solver.relaxation.solve(start, -np.inf, 30, 1e-4, 0)
        return solver.relaxation.own_bound

    bounds = [bound(np.repeat([s / n, 1, shift], n)) for shift in (0, np.linalg.eigvalsh(C)[0])]
    start = solver.warm_up(root, np.zeros(n))
    for _ in range(8):
        found, start = bound(start), solver.relaxation.next_state()
    return [*bounds, found]


def eigenvalue_root_bounds(C, s):
    """For t = 0, for t = λmin, for the best eigenvalue as t, and from the limits on the loadings."""

    def bound(shift):
        constant, slopes = factorization_cut(C, shift)
        return constant + np.sort(slopes)[-s:].sum()

    values = np.linalg.eigvalsh(C)
    low, high = C.diagonal().max(), bound(0)
    for _ in range(20):
        level = (low + high) / 2
        is_closed = np.sort(loading_limits(C, s, level, 20) ** 2)[-s:].sum() < 1
        low, high = (low, level) if is_closed else (level, high)
    return [bound(0), bound(values[0]), min(map(bound, values[-30:])), high]


def roots():
    """Root gaps to the best value that 200 nodes find."""
    trace = [("data63.mat", s) for s in (10, 30, 50)] + [("data90.mat", 20), ("data90.mat", 45)]
    trace += [("data124.mat", 20), ("pm10_69.npy", 30)]
    pattern = [("pitprops.npy", 7), ("wine_cor.npy", 5), ("eisen2.npy", 10), ("communities_cor.npy", 10)]
    cases = [("a-optimal", file, matrix(file), s) for file, s in trace]
    cases += [("sparse-pca", file, sparse_matrix(file), s) for file, s in pattern]
    for objective, name, C, s in [*cases, ("sparse-pca", "noise, 40", noise(40), 30)]:
        value = mesp.solve(C, s, objective=objective, threads=1, node_limit=200).value
        bounds = (trace_root_bounds if objective == "a-optimal" else eigenvalue_root_bounds)(C, s)
        print(objective, name, s, *(f"{(bound - value) / abs(value):.2%}" for bound in bounds), flush=True)


def tuned_sparse_pca(C, s):
    """The loadings from scikit-learn, with its penalty bisected toward s variables, and that fit's time."""
    from sklearn.decomposition import SparsePCA

    values, vectors = np.linalg.eigh(C / C.diagonal().max())
    half = (vectors * np.sqrt(np.maximum(values, 0) / 2)).T
    readings, low, high, fits = np.vstack([half, -half]), 0.0, 1.0, []  # centred, with the covariance C
    while len(fits) < 12 and not (fits and np.count_nonzero(fits[-1][0]) == s):
        alpha = (low + high) / 2
        model, seconds = timed(SparsePCA(1, alpha=alpha, method="cd", random_state=0).fit, readings)
        fits.append((model.components_[0], seconds))
        low, high = (alpha, high) if np.count_nonzero(model.components_) > s else (low, alpha)
    return min(reversed(fits), key=lambda fit: abs(np.count_nonzero(fit[0]) - s) if fit[0].any() else np.inf)


def scikit_learn():
    """Where no penalty gives 10 variables, both take the nearest number that one gives."""
    warnings.simplefilter("ignore")
    tuned_sparse_pca(np.eye(2) + 1, 2)  # imports are not timed
    for name in ("pitprops", "digits", "communities_cov", "communities_cor", "eisen2"):
        C = sparse_matrix(f"{name}.npy")
        ((loadings, fit), tuning), g = timed(tuned_sparse_pca, C, 10), process_g()
        chosen = np.flatnonzero(loadings)
        solution, cost = solve(C, len(chosen), "sparse-pca")
        own, refitted = loadings @ C @ loadings, np.linalg.eigvalsh(C[np.ix_(chosen, chosen)])[-1]
        print(
            f"{name:16} s = {len(chosen):3}  mesp {solution.value:.5g} ({solution.status}) in {cost:.1f} G;  "
            f"SparsePCA {own / solution.value:.1%} of that, refitted {refitted / solution.value:.1%}, "
            f"in {fit / g:.1f} G a fit and {tuning / g:.0f} G in all",
            flush=True,
        )


def inverse():
    """Each without the other's relaxation, and then with it."""
    for objective, name, C, s in [
        ("variance", "data124", matrix("data124.mat"), 60),
        ("a-optimal", "Wishart, 40", wishart(40), 32),
    ]:
        with mock.patch.object(racing, "_MOST_VARIABLES", 0):
            show(f"{objective}, {name}", C, s, objective, budget=30)
        show(f"{objective}, {name}", C, s, objective, budget=30)


if __name__ == "__main__":
    parts = [roots, sparse_pca, a_optimal, scikit_learn, families, inverse]
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    with threadpool_limits(1):
        mesp.solve(wishart(8), 3, objective="a-optimal")  # imports are not timed
        for name in sys.argv[1:] or by_name:
            by_name[name]()
