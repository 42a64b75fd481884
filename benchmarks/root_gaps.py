"""The root gaps of the solver's bounds, beside the paper's: python benchmarks/root_gaps.py [PART ...]

A gap is to the best value that 200 nodes find, or one node on a large covariance.
No variable is fixed, and no figure depends on a clock.
"""

import sys
from dataclasses import replace
from unittest import mock

import fields
import numpy as np
from instances import matrix, noise, sparse_matrix
from tables import print_table
from threadpoolctl import threadpool_limits
from timing import SHARED

import mesp
from mesp.covariance.validation import make_problem
from mesp.objectives.registry import make_instance
from mesp.objectives.sparse_pca.bounds import factorization_cut, loading_limits
from mesp.objectives.variance.large.many import LEADING
from mesp.objectives.variance.large.objective import LATENT
from mesp.objectives.variance.trend import TrendVariance
from mesp.search.root import root_of

ROUNDS = 30  # a relaxation tunes its shift by one step in each
ENTROPY = [
    ("data63.mat", 30),
    ("data90.mat", 45),
    ("data124.mat", 60),
    ("pm10_69.npy", 20),
    ("ozone_153.npy", 20),
]
VARIANCE = [("data63.mat", 10), ("data63.mat", 30), ("pm10_69.npy", 10), ("pm10_69.npy", 20)]
VARIANCE += [("data124.mat", 60), ("ozone_153.npy", 10)]
VARIANCE_STRATEGIES = "spectral", "shifted", "pairs"
TRENDS = [("constant", 1, 10), ("linear", 3, 5), ("linear", 3, 10)]  # with the number of terms
INFORMATION = [("data63.mat", 5, 13), ("data90.mat", 10, 15), ("pm10_69.npy", 10, 20)]  # the last are targets
A_OPTIMAL = [
    ("data63.mat", 10),
    ("data63.mat", 30),
    ("data63.mat", 50),
    ("data90.mat", 20),
    ("data90.mat", 45),
]
A_OPTIMAL += [("data124.mat", 20), ("pm10_69.npy", 30)]
LARGE = [
    ("hgt_djf, shrinkage 0.05", fields.height, 1421, 10),
    ("Meuse grid, exponential", fields.meuse, 3103, 20),
    ("Matérn on random sites", fields.random_sites, 2000, 20),
]
SPARSE_PCA = [("pitprops.npy", 7), ("wine_cor.npy", 5), ("eisen2.npy", 10), ("communities_cor.npy", 10)]


def best_value(C, s, objective, node_limit=200, **options):
    return mesp.solve(
        C, s, objective=objective, threads=1, node_limit=node_limit, time_limit=None, **options
    ).value


def root_solver(C, s, objective, name, **options):
    """The root, and a solver with the named strategy. It never learns of a choice, so it fixes nothing."""
    instance = make_instance(make_problem(C, s, **options), objective)
    incumbents = mock.Mock(threshold=-np.inf, to_beat=np.inf, **{"offer.return_value": False})
    strategy, halt = instance.objective.all_strategies[name], np.zeros(1, dtype=np.intc)
    return root_of(instance), instance.objective.node_solver(instance, strategy, incumbents, halt, False)


def relaxed(root, solver, start):
    solver.node_problem.load(root.taken, root.free)
    solver.relaxation.solve(start, -np.inf, 30, 1e-4, 0)
    return solver.relaxation.own_bound


def root_bound(C, s, objective, name, **options):
    root, solver = root_solver(C, s, objective, name, **options)
    start, bounds = solver.warm_up(root, np.zeros(len(root.free))), []
    for _ in range(ROUNDS):
        bounds.append(relaxed(root, solver, start))
        start = solver.relaxation.next_state()
    return min(bounds)


def bound_on_the_trace(C, s, shift):
    """Aug-Fact for A-optimal MESP, at a shift that is not tuned."""
    n = len(C)
    return relaxed(*root_solver(C, s, "a-optimal", "aug-fact"), np.repeat([s / n, 1, shift], n))


def stem(file):
    return file.partition(".")[0]


def entropy_row(file, s):
    C = matrix(file)
    paper, diagonal, linx = (
        mesp.bound(C, s, one).value for one in ("aug-fact", "aug-fact-diagonal", "linx-double")
    )
    raised, linx_with_loss = (root_bound(C, s, "entropy", name) for name in ("diagonal", "linx"))
    gaps = np.array([paper, diagonal, raised, linx, linx_with_loss]) - best_value(C, s, "entropy")
    return [stem(file), s, *(f"{gap:.3f}" for gap in gaps)]


def variance_row(file, s):
    inverse = np.linalg.inv(C := matrix(file))
    inverse = (inverse + inverse.T) / 2
    paper = 1 + bound_on_the_trace(inverse, len(C) - s, np.linalg.eigvalsh(inverse)[0]) / C.trace()
    ours = [root_bound(C, s, "variance", name) for name in VARIANCE_STRATEGIES]
    return [stem(file), s, *(f"{gap:.2%}" for gap in np.array([paper, *ours]) - best_value(C, s, "variance"))]


def large_row(name, make, n, s):
    value = best_value(C := make(n), s, "variance", node_limit=1)
    instance = make_instance(make_problem(C, s, computed=True), "variance")
    root, halt = root_of(instance), np.zeros(1, dtype=np.intc)
    bounds = [root.bound]
    for strategy in (LATENT, LEADING):
        careful = replace(strategy, rounds=15, branches=False)
        solver = instance.objective.node_solver(instance, careful, mock.Mock(threshold=value), halt, False)
        (child,) = solver.expand(root._replace(bound=np.inf, start=np.zeros(n)))
        bounds.append(child.bound)
    return [name, f"{n:,}", s, *(f"{bound - value:.2%}" for bound in bounds)]


def trend_row(name, terms, s):
    sites = np.random.default_rng(0).random((100, 2))
    C = mesp.kernel_covariance(sites, length_scale=0.3, nugget=0.1)
    trend = np.column_stack([np.ones(len(sites)), sites])[:, :terms]
    best = mesp.solve(C, s, objective="variance", trend=trend, threads=1, node_limit=200, time_limit=None)
    basis = TrendVariance(replace(make_problem(C, s), trend=trend)).fingerprint().trend
    random = C + basis @ basis.T
    shares = [root_bound(random, s, "variance", one) for one in VARIANCE_STRATEGIES]
    shares.append(make_instance(make_problem(random, s), "variance").objective.value(np.array(best.indices)))
    return [name, s, *(f"{1 - random.trace() / C.trace() * (1 - one) - best.value:.2%}" for one in shares)]


def information_row(file, s, count):
    C = matrix(file)
    targets = range(len(C) - count, len(C))
    bounds = np.array([root_bound(C, s, "information", one, targets=targets) for one in VARIANCE_STRATEGIES])
    gaps = bounds - best_value(C, s, "information", targets=targets)
    return [stem(file), count, s, *(f"{gap:.3f}" for gap in gaps)]


def relative_gaps(bounds, value):
    return [f"{(bound - value) / abs(value):.2%}" for bound in bounds]


def a_optimal_row(file, s):
    C = matrix(file)
    bounds = [bound_on_the_trace(C, s, shift) for shift in (0, np.linalg.eigvalsh(C)[0])]
    bounds.append(root_bound(C, s, "a-optimal", "aug-fact"))
    return [stem(file), s, *relative_gaps(bounds, best_value(C, s, "a-optimal"))]


def sparse_pca_row(name, C, s):
    def bound(shift):
        constant, slopes = factorization_cut(C, shift)
        return constant + np.sort(slopes)[-s:].sum()

    values = np.linalg.eigvalsh(C)
    low, high = C.diagonal().max(), bound(0)
    for _ in range(20):
        level = (low + high) / 2
        is_closed = np.sort(loading_limits(C, s, level, 20) ** 2)[-s:].sum() < 1
        low, high = (low, level) if is_closed else (level, high)
    bounds = [bound(0), bound(values[0]), min(map(bound, values[-30:])), high]
    return [name, s, *relative_gaps(bounds, best_value(C, s, "sparse-pca"))]


def sparse_pca_problems():
    yield from ((stem(file), sparse_matrix(file), s) for file, s in SPARSE_PCA)
    yield "correlations of 40 independent variables", noise(40), 30


PARTS = {
    "entropy": (
        "matrix|s|Li|diagonal shift|raised, with pair loss|linx|linx, with pair loss",
        entropy_row,
        ENTROPY,
    ),
    "variance": ("matrix|s|Li, on the inverse|spectral|trace cut|pair cut", variance_row, VARIANCE),
    "information": ("matrix|targets|s|spectral|trace cut|pair cut", information_row, INFORMATION),
    "large": ("covariance|n|s|spectral|latent cut|leading directions", large_row, LARGE),
    "trend": ("trend|s|spectral|trace cut|pair cut|from random coefficients", trend_row, TRENDS),
    "a-optimal": ("matrix|s|t = 0|t = λmin, as Li's|t beyond λmin", a_optimal_row, A_OPTIMAL),
    "sparse-pca": (
        "matrix|s|t = 0|t = λmin, as Li's|the best eigenvalue as t|limits on the loadings",
        sparse_pca_row,
        sparse_pca_problems(),
    ),
}


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if not (SHARED / "data").exists():
        sys.exit("set MESP_SHARED to the folder with data/ and reference/")
    with threadpool_limits(1):
        for header, row, problems in (PARTS[part] for part in parts or PARTS):
            print_table(header, (row(*problem) for problem in problems))


if __name__ == "__main__":
    main(sys.argv[1:])
