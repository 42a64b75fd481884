"""Entropy's `Rules`."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, PROOF_SINGULAR_SHARE, SINGULAR_SHARE
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.entropy.cuts import KINDS, WITH_PAIR_LOSS, cut_from
from mesp.proof.rules.entropy.enumeration import promising_choices
from mesp.proof.rules.entropy.values import value_of
from mesp.proof.rules.protocol import Quotients, Rejected, Rules, Scope
from mesp.proof.rules.subproblem import Subproblem

_MOST_WAITING = 256, 2**19  # nodes that are enumerated together, and entries of their matrices


class EntropyRules(Rules):
    gap_is_relative = False

    def __init__(self, scope: Scope) -> None:
        scope.require_plain("entropy")
        self._matrix, self._size = scope.matrix, scope.size
        version = min(scope.version, max(KINDS))  # later ones add no step
        self._kinds, self._with_pair_loss = KINDS[version], WITH_PAIR_LOSS[version]
        self._waiting: dict[tuple[int, int], list[Subproblem]] = defaultdict(list)
        # By Hadamard's inequality the product of the largest variances bounds every choice.
        kept, logs = (np.sort(np.log(scope.matrix.diagonal()[part])) for part in (scope.keep, scope.free))
        least, most = (np.append(kept, order[: scope.size - len(kept)]) for order in (logs, logs[::-1]))
        self.floor = float(least.sum() + scope.size * np.log(EPS if scope.version == 1 else SINGULAR_SHARE))
        self.first_bound = float(most.sum())
        self.allowance = float(8 * scope.size * EPS * np.abs(most).sum())

    def listed_value(self, choice: Indices) -> float:
        return value_of(self._matrix, choice, PROOF_SINGULAR_SHARE[1])

    def values(self, choices: Indices) -> Iterator[float]:
        return (value_of(self._matrix, choice, PROOF_SINGULAR_SHARE[0]) for choice in choices)

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        node, m = self._subproblem(step, padding), len(step.free)
        if node.offset == -np.inf:
            return CheckedCut(-np.inf, np.zeros(m))
        if step.kind == "hadamard":
            return CheckedCut(node.offset, np.log(node.variances) + node.gains)
        length, appendix = self._kinds.get(step.kind, 0) * m, None
        if step.kind in self._with_pair_loss and len(witness) == length + m + 1:
            witness, appendix = witness[:length], witness[length:]
        if step.kind not in self._kinds or len(witness) != length:
            raise Rejected("no such kind of step, or its witness has the wrong length")
        return cut_from(step.kind, node, witness.reshape(-1, m), appendix)

    def enumerate(self, step: Step, padding: float, target: float) -> Iterator[Indices]:
        """A node waits for others of about its shape, to be enumerated in one batch."""
        node = self._subproblem(step, padding)
        shape = node.picks, len(node.free).bit_length()
        self._waiting[shape].append(node)
        if len(self._waiting[shape]) >= min(_MOST_WAITING[0], _MOST_WAITING[1] / len(node.free) ** 2):
            yield from promising_choices(self._waiting.pop(shape), target)

    def enumerate_rest(self, target: float) -> Iterator[Indices]:
        while self._waiting:
            yield from promising_choices(self._waiting.popitem()[1], target)

    def quotients(self, step: Step, padding: float) -> Quotients:
        node = self._subproblem(step, padding)
        return Quotients(node.offset, node.gains, np.eye(len(step.free)), node.matrix, by_ratio=True)

    def can_replace(self, original: int, copy: int) -> bool:
        return np.array_equal(self._matrix[original], self._matrix[copy])

    def _subproblem(self, step: Step, padding: float) -> Subproblem:
        return Subproblem(self._matrix, step.taken, step.free, self._size - len(step.taken), padding)
