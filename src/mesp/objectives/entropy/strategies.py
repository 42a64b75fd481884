"""The relaxations that the search can run on for entropy, each with its cold start and its tuning."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.linalg import lapack

from mesp.covariance.elimination import unit_scale
from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.objective import Lineup
from mesp.model.problem import Problem
from mesp.native.relaxation import Relaxation
from mesp.objectives.cut_solver import CutParts, CutStrategy, Forecast, factorization_work
from mesp.objectives.entropy.native.aug_fact import AugFactRelaxation
from mesp.objectives.entropy.native.complement import Complement
from mesp.objectives.entropy.native.entropy_node import EntropyNode
from mesp.objectives.entropy.native.enumeration import Enumeration
from mesp.objectives.entropy.native.linx import LinxRelaxation
from mesp.objectives.entropy.native.raised_shift import Shift
from mesp.objectives.enumeration_policy import MOST_FINDS

# Beyond this many free variables, relaxations that factor a node's whole matrix cost more than they gain.
DENSE_LIMIT = 600
_LARGEST_SHIFTED_ROOT = 200  # on a larger root, Fact fixes nearly as much as Aug-Fact and far sooner
_MOST_ENUMERATED_PICKS = 24


@dataclass(frozen=True, kw_only=True)
class EntropyStrategy(CutStrategy):
    """With `complement` it bounds the choice of what to leave out, on the inverse."""

    relaxation: Literal["fact", "aug-fact", "linx"]
    tunes_shift: bool = False  # descend on D and raise the diagonal; otherwise D is the node's λmin·I
    dense_limit: int = DENSE_LIMIT
    first_kind: str = "hadamard"

    def witness(self) -> tuple[str, int]:
        kind = "raised-" * self.tunes_shift + self.relaxation + "-complement" * self.complement
        return kind, 3 if self.tunes_shift else 2

    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        scale = unit_scale(instance.problem.matrix)
        node = EntropyNode(
            instance, scale=scale, rounding=tolerances.CUT_ROUNDING, dense_limit=self.dense_limit, halt=halt
        )
        return CutParts(
            node, self._relax(node, records), Enumeration(node, _MOST_ENUMERATED_PICKS, MOST_FINDS)
        )

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        """An evaluation solves an eigenproblem of at least the picks. Shifts and linx are for small nodes."""
        order = count - picks if self.complement else picks
        return Forecast(set_up=5e-5 * count**3 * self.complement, evaluation=factorization_work(order, count))

    def _relax(self, node: EntropyNode, records: bool) -> Relaxation:
        margin = tolerances.LARGEST_CUT_MARGIN
        if self.relaxation == "linx":
            return LinxRelaxation(
                node, largest_margin=margin, replay_error=tolerances.LINX_REPLAY_ERROR * records
            )
        complement = Complement(node, margin) if self.complement else None
        is_shifted, is_inherited = self.relaxation == "aug-fact", self.tunes_shift and not self.complement
        return AugFactRelaxation(
            node,
            complement=complement,
            shift=Shift(complement or node, is_inherited=is_inherited) if is_shifted else None,
            tuned=self.tunes_shift,
            capacity=max(DENSE_LIMIT, 3 * node.size),
            largest_margin=margin,
        )

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        problem, free, picks = instance.problem, node.free, instance.problem.size - len(node.taken)
        ones, multipliers = np.ones(len(free)), np.zeros(len(instance.constraints))
        if self.relaxation == "linx":
            x = ones * picks / max(len(free), 1)
            return np.concatenate([x, 1 - x, multipliers])
        x = guess
        if not guess.any():
            x = np.zeros(len(free))
            x[np.argsort(-problem.matrix.diagonal()[free])[: 2 * picks]] = 0.5
        d = ones
        if self.relaxation == "aug-fact" and 0 < len(free) <= DENSE_LIMIT:
            # A tuned shift needs room to turn in.
            d = _even_shift(problem, node, self.complement) * (0.8 if self.tunes_shift else 1)
        return np.concatenate([1 - x if self.complement else x, d, d, multipliers])


def _even_shift(problem: Problem, node: Node, of_inverse: bool) -> Floats:
    """λmin·I for the node's matrix (or its inverse) in the caller's units, expressed in the scaled ones."""
    taken, both = node.taken, np.concatenate([node.taken, node.free])
    scale = unit_scale(problem.matrix)[both]
    matrix = problem.matrix[np.ix_(both, both)] * scale * scale[:, None]
    matrix[np.diag_indices_from(matrix)] *= 1 + problem.padding
    units = scale[len(taken) :] ** (-1 if of_inverse else 1)
    units = np.maximum(units / units.max(), 1e-20)
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return units**2 * problem.padding
    factor = factor[len(taken) :, len(taken) :]
    # From the largest eigenvalue of the opposite matrix, which is accurate however much the units differ.
    half = (factor.T if of_inverse else lapack.dtrtri(factor, lower=True)[0]) * units
    return units**2 / np.linalg.eigvalsh(half.T @ half)[-1]


FACT = EntropyStrategy(name="fact", relaxation="fact")
AUG_FACT = EntropyStrategy(name="aug-fact", relaxation="aug-fact")
DIAGONAL = EntropyStrategy(
    name="diagonal",
    relaxation="aug-fact",
    tunes_shift=True,
    patience=0.7,
    weight_in=0.24,
    cap=7,
    barrier=4e-4,
)
LINX = EntropyStrategy(
    name="linx",
    relaxation="linx",
    evaluations=8,
    accuracy=8e-3,
    weight_in=1.8,
    patience=0.75,
    cap=17,
    resolve_share=0.17,
    barrier=6e-3,
    warm_up_barriers=tuple(np.geomspace(0.1, 6e-3, 6)),
)
AUG_FACT_COMPLEMENT = replace(AUG_FACT, name="aug-fact-complement", complement=True, weight_in=3.0)
DIAGONAL_COMPLEMENT = replace(DIAGONAL, name="diagonal-complement", complement=True, weight_in=3.0)
FACT_COMPLEMENT = EntropyStrategy(
    name="fact-complement", relaxation="fact", complement=True, dense_limit=5000, weight_in=3.0
)
CHALLENGERS = (DIAGONAL, LINX, DIAGONAL_COMPLEMENT)  # those that may race
STRATEGIES = {
    strategy.name: strategy
    for strategy in (FACT, FACT_COMPLEMENT, AUG_FACT, AUG_FACT_COMPLEMENT, *CHALLENGERS)
}


def lineup(picks: int, count: int, is_invertible: bool) -> Lineup:
    """For choosing `picks` of `count` free variables."""
    # Fact works on the support of x alone, so it takes the side with the fewer picks where it can.
    can_invert = is_invertible and count <= FACT_COMPLEMENT.dense_limit
    sparse = FACT_COMPLEMENT if can_invert and picks > 0.7 * count else FACT
    root = (AUG_FACT if count <= _LARGEST_SHIFTED_ROOT else sparse).for_the_root()
    if count > DENSE_LIMIT:
        return Lineup(root, favourite=sparse)
    # With nearly all variables in its support, a side of Aug-Fact is too dear to be worth a try.
    supports = {DIAGONAL: picks * is_invertible, LINX: 0, DIAGONAL_COMPLEMENT: count - picks}
    favourite = DIAGONAL if supports[DIAGONAL] < 0.85 * count else DIAGONAL_COMPLEMENT
    challengers = tuple(one for one in CHALLENGERS if one != favourite and supports[one] < 0.85 * count)
    is_even = sparse.complement and favourite == DIAGONAL  # either side may win
    return Lineup(root, favourite, challengers, 1e3 + 5e-4 * count**3, rounds_alone=1 if is_even else 4)
