"""The A-optimal objective's `Rules`."""

import decimal
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, PROOF_ALLOWANCE, PROOF_SINGULAR_SHARE, SINGULAR_SHARE
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.a_optimal.cuts import factorization, reciprocals
from mesp.proof.rules.protocol import Rejected, Rules, Scope
from mesp.proof.rules.subproblem import scaled_block


class AOptimalRules(Rules):
    gap_is_relative = True

    def __init__(self, scope: Scope) -> None:
        scope.require_plain("a-optimal")
        self._matrix, self._size = scope.matrix, scope.size
        kept, rest = (np.sort(1 / scope.matrix.diagonal()[part]) for part in (scope.keep, scope.free))
        least, most = (np.append(kept, order[: scope.size - len(kept)]).sum() for order in (rest, rest[::-1]))
        self.floor, self.first_bound = float(-most / SINGULAR_SHARE), float(-least)
        self.allowance = 8 * scope.size * EPS

    def listed_value(self, choice: Indices) -> float:
        return value_of(self._matrix, choice, PROOF_SINGULAR_SHARE[1])

    def values(self, choices: Indices) -> Iterator[float]:
        return (value_of(self._matrix, choice, PROOF_SINGULAR_SHARE[0]) for choice in choices)

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        m, t = len(step.free), len(step.taken)
        if step.kind == "reciprocals":
            return reciprocals(self._matrix, step.taken, step.free, self._size - t, padding)
        if step.kind != "aug-fact" or len(witness) != 2 * m + 1:
            raise Rejected("no such kind of step, or its witness has the wrong length")
        both = np.concatenate([step.free, step.taken])
        unit = np.ldexp(1.0, np.frexp(np.sort(self._matrix.diagonal()[both])[-self._size])[1])
        matrix = self._matrix[np.ix_(both, both)] / unit
        matrix[np.diag_indices(m + t)] *= 1 + padding
        x, weights = (np.append(part.clip(0, 1), np.ones(t)) for part in (witness[:m], witness[m : 2 * m]))
        try:
            constant, slopes = factorization(matrix, self._size, x, weights, max(witness[-1] / unit, 0))[:2]
        except np.linalg.LinAlgError:
            return CheckedCut(np.inf, np.zeros(m))
        constant += slopes[m:].sum() + (self._size + 2) * EPS * (abs(constant) + slopes[m:].sum())
        return CheckedCut(constant / unit if abs(constant / unit) < np.inf else np.inf, slopes[:m] / unit)

    def can_replace(self, original: int, copy: int) -> bool:
        return np.array_equal(self._matrix[original], self._matrix[copy])


def value_of(matrix: Floats, choice: Indices, least_share: float) -> float:
    """−trace C[S,S]⁻¹, or -inf unless each member has more than `least_share` of its variance left."""
    block = scaled_block(matrix, choice, choice)
    factor, failed = lapack.dpotrf(block, lower=True)
    with np.errstate(over="ignore", invalid="ignore"):
        precisions = np.square(lapack.dtrtri(factor, lower=True)[0]).sum(axis=0)
        if failed or not EPS * precisions.sum() < PROOF_ALLOWANCE / 10:
            precisions = _precise_precisions(block)
        inflations = precisions * block.diagonal()
        if not least_share * inflations.max() < 1:
            return -np.inf
        return float(-(inflations / matrix.diagonal()[choice]).sum())


def _precise_precisions(block: Floats) -> Floats:
    """The diagonal of the inverse with 60 digits: eliminating the block from [block, I] leaves L⁻¹."""
    count = len(block)
    with decimal.localcontext(decimal.Context(prec=60)):
        rest = np.vectorize(decimal.Decimal, otypes=[object])(np.hstack([block, np.eye(count)]))
        total = 0
        for _ in range(count):
            if not rest[0, 0] > 0:
                return np.full(count, np.inf)
            total = total + rest[0, -count:] ** 2 / rest[0, 0]
            rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
        return np.array(total, dtype=float)
