"""The relaxations that the search can run on, each with its cold start and its tuning."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from mesp import tolerances
from mesp.arrays import Floats, Indices
from mesp.kernels.aug_fact import AugFact
from mesp.kernels.linx import Linx
from mesp.kernels.shift import Shift
from mesp.search.instance import Instance

# Beyond this many free variables a node's matrix is never formed, which leaves Fact as the only relaxation.
DENSE_LIMIT = 600


@dataclass(frozen=True)
class Strategy:
    name: str
    witness_kind: str
    evaluations: int  # at most, for one node
    patience: float  # see Relaxation.solve
    weight_in: float  # see Relaxation.choose
    cap: float
    accuracy: float = 1e-3
    resolve_share: float = 0.5  # once this share of a node's variables is fixed, bound it again, not branch
    barrier: float = 0.0
    warm_up_barriers: tuple[float, ...] = ()  # one iteration at each brings a cold start close

    def for_the_root(self) -> "Strategy":
        """The same relaxation solved with care, which fixes variables and never branches."""
        return replace(self, evaluations=50, patience=0.02, accuracy=0.0, resolve_share=0.0)

    def kernel(self, reduced: Any) -> Any:
        if self.name == "linx":
            return Linx(reduced)
        shift = None if self.name == "fact" else Shift(reduced, stiffness=1.0, floor=0.02)
        capacity = max(DENSE_LIMIT, 3 * reduced.size)
        return AugFact(reduced, shift, self.name == "diagonal", capacity, tolerances.LARGEST_CUT_MARGIN)

    def cold_start(self, instance: Instance, taken: Indices, free: Indices, guess: Floats) -> Floats:
        """A first state for a node. `guess` is a rough x."""
        picks = instance.problem.size - len(taken)
        x = np.full(len(free), picks / max(len(free), 1))
        ones, prices = np.ones(len(free)), np.zeros(len(instance.constraints))
        if self.name == "linx":
            return np.concatenate([x, 1 - x, prices])
        if not guess.any():
            guess = np.argsort(np.argsort(-instance.problem.matrix.diagonal()[free])) < 2 * picks  # type: ignore[assignment]
        d = (
            ones
            if self.name == "fact" or not len(free)
            else _smallest_eigenvalue_shift(instance, taken, free)
        )
        x, d = guess, d * (0.8 if self.name == "diagonal" else 1)
        return np.concatenate([x, d, ones, prices])


def _smallest_eigenvalue_shift(instance: Instance, taken: Indices, free: Indices) -> Floats:
    """λmin·I for the node's matrix in the caller's units, expressed in the scaled ones."""
    both = np.concatenate([taken, free])
    scale = instance.scale[both]
    matrix = instance.problem.matrix[np.ix_(both, both)] * scale * scale[:, None]
    matrix[np.diag_indices_from(matrix)] *= 1 + instance.problem.padding
    units = np.maximum(scale[len(taken) :] / scale[len(taken) :].max(), 1e-20)
    # The largest eigenvalue of the inverse is accurate however much the units differ.
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return units**2 * instance.problem.padding
    half = lapack.dtrtri(factor[len(taken) :, len(taken) :], lower=True)[0] * units
    return units**2 / np.linalg.eigvalsh(half.T @ half)[-1]


FACT = Strategy("fact", "fact", evaluations=12, patience=0.5, weight_in=0.33, cap=1e3)
AUG_FACT = Strategy("aug-fact", "aug-fact", evaluations=12, patience=0.5, weight_in=0.33, cap=1e3)
DIAGONAL = Strategy(
    "diagonal",
    "aug-fact",
    evaluations=12,
    patience=0.5,
    weight_in=0.33,
    cap=1e3,
    barrier=1e-3,
    warm_up_barriers=(0.05, *np.geomspace(0.05, 1e-3, 10)),
)
LINX = Strategy(
    "linx",
    "linx",
    evaluations=8,
    patience=0.5,
    weight_in=1.0,
    cap=1e3,
    barrier=2e-3,
    warm_up_barriers=tuple(np.geomspace(0.1, 2e-3, 7)),
)
STRATEGIES = {strategy.name: strategy for strategy in (FACT, AUG_FACT, DIAGONAL, LINX)}
