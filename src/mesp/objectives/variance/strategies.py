"""The relaxations that the search can run on for variance and information, with their cold starts."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh, lapack

from mesp.model import tolerances
from mesp.model.arrays import Floats
from mesp.model.incumbents import Incumbents
from mesp.model.instance import Instance
from mesp.model.node import Node
from mesp.model.problem import Problem
from mesp.native.relaxation import Relaxation
from mesp.objectives.cut_solver import CutParts, CutSolver, CutStrategy, Forecast
from mesp.objectives.enumeration_policy import MOST_FINDS
from mesp.objectives.variance.native.pair_cut import PairCut
from mesp.objectives.variance.native.signal_node import SignalNode
from mesp.objectives.variance.native.subsets import Subsets
from mesp.objectives.variance.native.trace_cut import TraceCut
from mesp.objectives.variance.signal import Signal

# A node with more free variables gets no bound: its matrices would take gigabytes, and its turn a minute.
DENSE_LIMIT = 4000
_PAIRS_LIMIT = 1000  # the pair cut holds some 25 matrices
_FEW_CHOICES = 1e9  # with no more, enumeration does most of the work, and cheap nodes win


@dataclass(frozen=True, kw_only=True)
class SignalStrategy(CutStrategy):
    """The compiled classes are those of variance, unless replaced."""

    is_shifted: bool = True  # otherwise it has only the spectral bound, which serves a singular matrix
    node_type: type[SignalNode] = SignalNode
    relaxation_type: type[TraceCut] = TraceCut
    by_ratio: bool = False
    witness_kind: str = "trace"
    signal: Any = field(default=None, compare=False)  # the objective puts its own in, for each solver

    def witness(self) -> tuple[str, int]:
        return self.witness_kind, 3

    def assemble(self, instance: Instance, halt: Any, records: bool) -> CutParts:
        count, signal = len(instance.problem.free), self.signal
        node = self.node_type(
            replace(instance, problem=signal.problem),
            signal,
            rounding=tolerances.CUT_ROUNDING,
            dense_limit=count if count <= DENSE_LIMIT else 0,
            halt=halt,
        )
        subsets = Subsets(
            node, by_ratio=self.by_ratio, most_found=MOST_FINDS, resolution=tolerances.DEFAULT_GAP
        )
        return CutParts(node, self.relaxation(node), subsets)

    def relaxation(self, node: SignalNode) -> Relaxation:
        return self.relaxation_type(node, is_shifted=self.is_shifted)

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        """The set-up tunes the shift and solves an eigenproblem. At first the support is all variables."""
        width = self.signal.factor.shape[1]
        is_bounded = len(instance.problem.free) <= DENSE_LIMIT
        order, cube = min(count, width), count**3
        set_up = 1.2e-4 * cube + 1e-4 * count**2 * width + 2e-4 * order**3
        return Forecast(2e-4 * cube * (count <= DENSE_LIMIT), set_up * is_bounded, 2e-4 * cube * is_bounded)

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        count, picks = len(node.free), instance.problem.size - len(node.taken)
        x = np.full(count, picks / max(count, 1))
        shift = _first_shift(self.signal, node) if 0 < count <= DENSE_LIMIT else np.ones(count)
        return np.concatenate([x, shift, np.zeros(count + len(instance.constraints))])


@dataclass(frozen=True, kw_only=True)
class PairStrategy(SignalStrategy):
    witness_kind: str = "pairs"
    cut_type: type[PairCut] = PairCut
    drift: float = field(default=0.0, compare=False)  # see `PairCut`

    def relaxation(self, node: SignalNode) -> Relaxation:
        return self.cut_type(node, largest_error=tolerances.LARGEST_INVERSE_ERROR, drift=self.drift)

    def solver(self, instance: Instance, incumbents: Incumbents, halt: Any, records: bool) -> CutSolver:
        """The checker rebuilds this cut as fast as it was made, but enumerates forty times more slowly."""
        strategy = replace(self, dearest_enumeration=0.5) if records else self
        return CutSolver(instance, strategy, incumbents, halt, records)

    def forecast(self, instance: Instance, picks: int, count: int) -> Forecast:
        """The set-up solves an eigenproblem, and the last evaluation is followed by the lift."""
        return Forecast(
            0.0, count**2 * (1.2e-4 * self.signal.factor.shape[1] + 1e-3 * count), 4e-4 * count**3
        )

    def cold_start(self, instance: Instance, node: Node, guess: Floats) -> Floats:
        count, picks = len(node.free), instance.problem.size - len(node.taken)
        even = np.full(count, picks / max(count, 1))
        x = (guess + even) / 2 if guess.any() else even
        return np.append(x, np.zeros(count + len(instance.constraints)))


def pairs_may_pay(problem: Problem, node: Node) -> bool:
    if len(problem.free) + len(problem.keep) > _PAIRS_LIMIT:
        return False
    return math.comb(len(node.free), max(problem.size - len(node.taken), 0)) > _FEW_CHOICES


def _first_shift(signal: Signal, node: Node) -> Floats:
    """A common share of each variable's variance given all others, with room to turn in."""
    both, skipped = np.concatenate([node.taken, node.free]), len(node.taken)
    factor, failed = lapack.dpotrf(signal.block(both, both), lower=True)
    if failed:
        return np.full(len(node.free), tolerances.EPS)
    root = lapack.dtrtri(factor[skipped:, skipped:], lower=True)[0]
    unique = 1 / np.einsum("ij,ij->j", root, root)
    root *= np.sqrt(unique)
    return 0.8 * unique / eigvalsh(root.T @ root, check_finite=False)[-1]


SHIFTED = SignalStrategy(
    name="shifted",
    patience=0.1,
    accuracy=1e-4,
    barrier=0.03,
    warm_up_barriers=tuple(np.geomspace(0.5, 0.03, 8)),
    reach=0.003,
    dearest_enumeration=4,
)
SPECTRAL = SignalStrategy(name="spectral", is_shifted=False, reach=0.003)
PAIRS = PairStrategy(name="pairs", evaluations=20, patience=0.1, reach=0.003, dearest_enumeration=4)
STRATEGIES = {strategy.name: strategy for strategy in (SHIFTED, SPECTRAL, PAIRS)}
