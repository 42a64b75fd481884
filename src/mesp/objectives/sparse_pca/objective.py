"""Sparse PCA as an `Objective`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mesp.covariance.elimination import require_candidates, require_moderate_scale
from mesp.model import tolerances
from mesp.model.arrays import Indices
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup, Objective, Strategy
from mesp.model.problem import Problem
from mesp.objectives.sparse_pca.heuristics import PatternHeuristics
from mesp.objectives.sparse_pca.strategies import STRATEGIES, lineup
from mesp.objectives.sparse_pca.words import WORDS


class SparsePca(Objective):
    """It has no presolve, as twins strengthen each other, and no doubts, as rounding in the entries moves an
    eigenvalue by no more than its own size.
    """

    name = "sparse-pca"
    words = WORDS
    redundancy = "useful"
    gap_is_relative = True
    all_strategies: Mapping[str, Strategy] = STRATEGIES

    def __init__(self, problem: Problem) -> None:
        require_candidates(problem)
        require_moderate_scale(problem, self.name)
        self.matrix, self._padding = problem.matrix, problem.padding

    def value(self, choice: Indices) -> float:
        return float(np.linalg.eigvalsh(self.matrix[np.ix_(choice, choice)])[-1]) if len(choice) else 0.0

    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        """No entry exceeds the largest padded variance."""
        variances = self.matrix.diagonal()[np.append(keep, free)]
        margin = self._padding + tolerances.CUT_ROUNDING * size
        return float(variances.min() / 2), float(size * variances.max() * (1 + margin))

    def heuristics(self, instance: Instance) -> PatternHeuristics:
        return PatternHeuristics(instance)

    def strategies(self, node: Node) -> Lineup:
        return lineup(len(node.free))

    def details(self, choice: Indices) -> dict[str, Any]:
        values, vectors = np.linalg.eigh(self.matrix[np.ix_(choice, choice)])
        loadings = vectors[:, -1] * np.sign(vectors[np.argmax(np.abs(vectors[:, -1])), -1]) + 0.0
        share = values[-1] / np.maximum(self.matrix.diagonal(), 0).sum()
        return {"loadings": loadings, "variance_share": min(float(share), 1.0)}
