"""The paper's two open directions, A-optimal MESP and sparse PCA, on one thread and by process time.

python benchmarks/paper_objectives.py [speed] [scikit-learn] [inverse] [every-size]
"""

import csv
import sys
import time
import warnings
from unittest import mock

import numpy as np
from instances import matern, matrix, noise, sparse_matrix, wishart
from tables import print_table
from threadpoolctl import threadpool_limits
from timing import SHARED

import mesp
from mesp.objectives.inverse import objectives as racing

TRACE_PROBLEMS = [("data63.mat", s) for s in (10, 30, 50)]
TRACE_PROBLEMS += [("data124.mat", 20), ("ozone_153.npy", 8), ("data90.mat", 45)]
LISTED_DIGITS = 1e-6  # the share by which rounding may have moved a listed value
HEADER = "objective|matrix|s|result|G|nodes"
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


def standing(solution):
    return "proven" if solution.status == "optimal" else f"gap {solution.gap / abs(solution.value):.2%}"


def row(objective, name, C, s, budget=100):
    solution, cost = solve(C, s, objective, budget)
    return [objective, name, s, standing(solution), f"{cost:.1f}", f"{solution.nodes:,}"]


def reference_row():
    """The most that any reference problem of sparse PCA takes. Exits if a listed value is not proven."""
    with open(SHARED / "reference/objectives.csv", newline="") as stream:
        listed = [one for one in csv.DictReader(stream) if one["objective"] == "sparse-pca"]
    runs = [solve(sparse_matrix(one["file"]), int(one["s"]), "sparse-pca") for one in listed]
    for one, (solution, _) in zip(listed, runs, strict=True):
        if solution.status != "optimal" or abs(solution.value / float(one["value"]) - 1) > LISTED_DIGITS:
            sys.exit(f"{one['file']}, s = {one['s']}: expected {one['value']}, but\n{solution}")
    sizes = [int(one["s"]) for one in listed]
    most = f"at most {max(cost for _, cost in runs):.1f}", f"at most {max(run.nodes for run, _ in runs)}"
    return ["sparse-pca", f"{len(runs)} reference problems", f"{min(sizes)} to {max(sizes)}", "proven", *most]


def speed_rows():
    for file, s in TRACE_PROBLEMS:
        yield row("a-optimal", file.partition(".")[0], matrix(file), s)
    yield reference_row()
    yield row("sparse-pca", "Matérn on 1,000 random sites", matern(1000), 10)
    for s in (10, 30):
        yield row("sparse-pca", "correlations of 60 independent variables", noise(60), s)


def speed():
    print_table(HEADER, speed_rows())


def every_size():
    print_table(HEADER, (row("a-optimal", "data63", matrix("data63.mat"), s, 1200) for s in range(1, 63)))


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


def scikit_learn_row(name):
    """Where no penalty gives 10 variables, both take the nearest number that one gives."""
    C = sparse_matrix(f"{name}.npy")
    ((loadings, fit), tuning), g = timed(tuned_sparse_pca, C, 10), process_g()
    chosen = np.flatnonzero(loadings)
    solution, cost = solve(C, len(chosen), "sparse-pca")
    own, refitted = loadings @ C @ loadings, np.linalg.eigvalsh(C[np.ix_(chosen, chosen)])[-1]
    shares = [f"{variance / solution.value:.1%}" for variance in (own, refitted)]
    ours = f"{solution.value:.5g}", f"{cost:.1f}"
    return [name, len(chosen), *ours, *shares, f"{fit / g:.1f}", f"{tuning / g:.0f}"]


def scikit_learn():
    warnings.simplefilter("ignore")
    tuned_sparse_pca(np.eye(2) + 1, 2)  # imports are not timed
    print_table(
        "matrix|s|`mesp`: variance|G|`SparsePCA`: variance|refitted|G for one fit|G with tuning",
        map(scikit_learn_row, ["pitprops", "digits", "communities_cov", "communities_cor", "eisen2"]),
    )


def inverse_row(objective, name, C, s):
    with mock.patch.object(racing, "_MOST_VARIABLES", 0):
        alone = solve(C, s, objective, budget=30)
    runs = alone, solve(C, s, objective, budget=30)
    return [objective, name, s, *(f"{standing(solution)} in {cost:.0f} G" for solution, cost in runs)]


def inverse():
    problems = [
        ("variance", "data124", matrix("data124.mat"), 60),
        ("a-optimal", "Wishart, n = 40", wishart(40), 32),
    ]
    print_table("objective|matrix|s|without it|with it", (inverse_row(*one) for one in problems))


if __name__ == "__main__":
    parts = [speed, scikit_learn, inverse, every_size]
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    with threadpool_limits(1):
        mesp.solve(wishart(8), 3, objective="a-optimal")  # imports are not timed
        for name in sys.argv[1:] or by_name:
            by_name[name]()
