"""Sparse PCA's `Rules`."""

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, PROOF_ALLOWANCE, level_margin
from mesp.proof.cut import CheckedCut, Cut, LevelCut
from mesp.proof.rules.protocol import Rejected, Rules, Scope
from mesp.proof.rules.sparse_pca.cuts import conditioned, loading_limits, shifted_diagonal

_MOST_ROUNDS = 200
_RULED_OUT = -1e3  # any slope is valid for a variable that no choice above the level holds
_LIFT = 1 + PROOF_ALLOWANCE / 2  # a higher level makes up for rounding that differs from the solver's


class SparsePcaRules(Rules):
    gap_is_relative = True

    def __init__(self, scope: Scope) -> None:
        scope.require_plain("sparse-pca")
        self._matrix, self._size, usable = scope.matrix, scope.size, np.append(scope.keep, scope.free)
        self.floor = float(scope.matrix.diagonal()[usable].min() / 2)
        self.first_bound = scope.size * max(float(np.abs(scope.matrix[i][usable]).max()) for i in usable)
        self.allowance = 8 * scope.size * EPS

    def listed_value(self, choice: Indices) -> float:
        return float(np.linalg.eigvalsh(self._matrix[np.ix_(choice, choice)])[-1])

    def cut(self, step: Step, witness: Floats, padding: float) -> Cut:
        m, picks = len(step.free), self._size - len(step.taken)
        no_cut = CheckedCut(np.inf, np.zeros(m))
        if step.kind == "split":
            return no_cut
        if step.kind != "level" or len(witness) < 2 or not witness[0] > 0:
            raise Rejected("no such kind of step, or its witness has no level")
        level, rounds, margin = witness[0], int(min(witness[1], _MOST_ROUNDS)), level_margin(self._size)
        matrix = None if rounds < 0 else conditioned(self._matrix, step.taken, step.free, level, 1 - margin)
        if matrix is None:
            return LevelCut(-1.0, np.ones(m), level)  # every choice has a pick; only rows can help
        slopes, is_possible = loading_limits(matrix, picks, _LIFT - margin, rounds)
        constant = -1.0
        if len(witness) > 2:
            is_possible |= np.isin(np.arange(m), witness[3:])
            try:
                if is_possible.any():
                    slopes[is_possible] = shifted_diagonal(matrix[is_possible][:, is_possible], witness[2])
            except np.linalg.LinAlgError:
                return no_cut
            constant = witness[2] - (_LIFT - margin)
        return LevelCut(constant, np.where(is_possible, slopes, _RULED_OUT), level * _LIFT)
