"""The relaxations that the search can run on, each with its cold start and its tuning."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.linalg import lapack

from mesp import tolerances
from mesp.arrays import Floats, Indices
from mesp.kernels.aug_fact import AugFact
from mesp.kernels.complement import Complement
from mesp.kernels.linx import Linx
from mesp.kernels.shift import Shift
from mesp.search.instance import Instance
from mesp.search.node import Node

# Beyond this many free variables, relaxations that factor a node's whole matrix cost more than they gain.
DENSE_LIMIT = 600


@dataclass(frozen=True)
class Strategy:
    """A relaxation and how to branch on it. The numbers affect only the speed."""

    name: str
    relaxation: Literal["fact", "aug-fact", "linx"]
    complement: bool = False  # bound the choice of what to leave out, on the inverse
    tunes_shift: bool = False  # descend on the diagonal D; otherwise keep it at the node's λmin·I
    dense_limit: int = DENSE_LIMIT
    evaluations: int = 12  # at most, for one node
    patience: float = 0.5  # see Relaxation.solve
    accuracy: float = 1e-3
    weight_in: float = 0.33  # see Relaxation.choose
    cap: float = 1e3
    resolve_share: float = 0.5  # once this share of a node's variables is fixed, bound it again, not branch
    barrier: float = 0.0
    warm_up_barriers: tuple[float, ...] = ()  # one iteration at each brings a cold start close

    @property
    def witness_kind(self) -> str:
        return self.relaxation + "-complement" * self.complement

    def for_the_root(self) -> "Strategy":
        """The same relaxation solved with care, which fixes variables and never branches."""
        return replace(self, evaluations=50, patience=0.02, accuracy=0.0, resolve_share=0.0)

    def kernel(self, reduced: Any, records: bool) -> Any:
        if self.relaxation == "linx":
            kernel = Linx(reduced, tolerances.LARGEST_CUT_MARGIN, tolerances.LINX_REPLAY_ERROR * records)
        else:
            complement = Complement(reduced, tolerances.LARGEST_CUT_MARGIN) if self.complement else None
            shift = (
                Shift(complement or reduced, stiffness=1.0, floor=0.02)
                if self.relaxation == "aug-fact"
                else None
            )
            capacity = max(DENSE_LIMIT, 3 * reduced.size)
            kernel = AugFact(
                reduced, complement, shift, self.tunes_shift, capacity, tolerances.LARGEST_CUT_MARGIN
            )
        kernel.barrier = self.barrier
        return kernel

    def cold_start(self, instance: Instance, taken: Indices, free: Indices, guess: Floats) -> Floats:
        """A first state for a node. `guess` is a rough x, or all zero if there is none."""
        picks = instance.problem.size - len(taken)
        ones, prices = np.ones(len(free)), np.zeros(len(instance.constraints))
        if self.relaxation == "linx":
            x = ones * picks / max(len(free), 1)
            return np.concatenate([x, 1 - x, prices])
        x = guess
        if not guess.any():
            x = np.zeros(len(free))
            x[np.argsort(-instance.problem.matrix.diagonal()[free])[: 2 * picks]] = 0.5
        d = ones
        if self.relaxation == "aug-fact" and 0 < len(free) <= DENSE_LIMIT:
            # A tuned shift needs room to turn in.
            d = _even_shift(instance, taken, free, self.complement) * (0.8 if self.tunes_shift else 1)
        return np.concatenate([1 - x if self.complement else x, d, ones, prices])


def _even_shift(instance: Instance, taken: Indices, free: Indices, of_inverse: bool) -> Floats:
    """λmin·I for the node's matrix (or its inverse) in the caller's units, expressed in the scaled ones."""
    both = np.concatenate([taken, free])
    scale = instance.scale[both]
    matrix = instance.problem.matrix[np.ix_(both, both)] * scale * scale[:, None]
    matrix[np.diag_indices_from(matrix)] *= 1 + instance.problem.padding
    units = scale[len(taken) :] ** (-1 if of_inverse else 1)
    units = np.maximum(units / units.max(), 1e-20)
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return units**2 * instance.problem.padding
    factor = factor[len(taken) :, len(taken) :]
    # From the largest eigenvalue of the opposite matrix, which is accurate however much the units differ.
    half = (factor.T if of_inverse else lapack.dtrtri(factor, lower=True)[0]) * units
    return units**2 / np.linalg.eigvalsh(half.T @ half)[-1]


FACT = Strategy("fact", "fact")
AUG_FACT = Strategy("aug-fact", "aug-fact")
DIAGONAL = Strategy(
    "diagonal",
    "aug-fact",
    tunes_shift=True,
    barrier=1e-3,
    warm_up_barriers=(0.05, *np.geomspace(0.05, 1e-3, 10)),
)
LINX = Strategy(
    "linx",
    "linx",
    evaluations=8,
    weight_in=1.0,
    patience=0.3,
    cap=20,
    barrier=1.5e-3,
    warm_up_barriers=tuple(np.geomspace(0.1, 2e-3, 7)),
)
AUG_FACT_COMPLEMENT = replace(AUG_FACT, name="aug-fact-complement", complement=True, weight_in=3.0)
DIAGONAL_COMPLEMENT = replace(DIAGONAL, name="diagonal-complement", complement=True, weight_in=3.0)
FACT_COMPLEMENT = Strategy("fact-complement", "fact", complement=True, dense_limit=5000, weight_in=3.0)
CHALLENGERS = (DIAGONAL, LINX, AUG_FACT_COMPLEMENT)  # to Aug-Fact, in the race
STRATEGIES = {
    strategy.name: strategy
    for strategy in (FACT, FACT_COMPLEMENT, AUG_FACT, *CHALLENGERS, DIAGONAL_COMPLEMENT)
}


def for_large_node(instance: Instance, node: Node) -> Strategy:
    """Fact works on the support of x alone, so it takes the side with the fewer picks where it can."""
    picks, count = instance.problem.size - len(node.taken), len(node.free)
    can_invert = instance.problem.invertible and count <= FACT_COMPLEMENT.dense_limit
    return FACT_COMPLEMENT if can_invert and picks > 0.7 * count else FACT
