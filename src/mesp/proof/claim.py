"""What a claim means: the choices that count, and the target that no unlisted one may exceed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import FORMED, is_computed, kind_of
from mesp.model.tolerances import (
    EPS,
    MOST_FORMED,
    PROOF_ALLOWANCE,
    PROOF_FEASIBILITY,
    ROUNDING_LEVEL,
    gap_unit,
)
from mesp.proof.format import Proof, Statement, has_sketch, matrix_hash
from mesp.proof.rules.groups.reduction import reduced
from mesp.proof.rules.groups.rules import GroupRules
from mesp.proof.rules.protocol import Rejected, Rules, Scope
from mesp.proof.rules.registry import LARGE_RULES, RULES
from mesp.proof.rules.variance.trend import TrendRules

_STOPS = ("time_limit", "node_limit", "interrupted")


class Goal:
    """Building one checks all of the claim but its bound, which is left to the tree."""

    def __init__(
        self, matrix: Floats, proof: Proof, recomputed: bool = False, precision: float = EPS
    ) -> None:
        statement, self._claim = proof.statement, proof.claim
        if (
            is_computed(matrix)
            and statement.covariance == "dense"
            and len(matrix) == statement.variable_count
        ):
            matrix = np.asarray(matrix)  # as the solver did, for an objective that needs all of it
        self.has_same_bits = _check_matrix(matrix, statement, recomputed)
        self.entry_precision: float = getattr(matrix, "precision", 0.0)  # given entries are exact
        if statement.is_formed:
            matrix = _formed(matrix)
        given, width, stride = matrix if statement.is_reduced else None, 1, 0
        if statement.is_reduced:
            matrix, statement, choices, width, stride = reduced(matrix, statement, self._claim.choices)
            self._claim = self._claim._replace(choices=choices)
        self.matrix, self.size, self.top, self.rows = matrix, statement.size, statement.top, statement.rows
        self.limits = statement.limits + PROOF_FEASIBILITY[0]
        scope = _scope(matrix, statement, proof.version, precision)._replace(given=given)
        rules = LARGE_RULES if is_computed(matrix) else RULES
        if statement.objective not in rules:
            raise Rejected(f"the objective {statement.objective!r} needs a later release of mesp")
        own = rules[statement.objective]
        self.keep, self.free = scope.keep, scope.free
        self.rules = _rules(own, scope, statement, width, stride)
        self._rounding = self.rules.allowance + (PROOF_ALLOWANCE if self.has_same_bits else ROUNDING_LEVEL)
        self.allowance = self._rounding * self.unit(self._claim.bound)
        self.target = self._claim.bound + self.allowance
        self.listed = {tuple(choice) for choice in self._claim.choices}
        self.values = self._check_list(statement.limits + PROOF_FEASIBILITY[1])
        self.shown_gap = self._find_gap()
        self._check_status()

    def unit(self, value: float) -> float:
        """Of gaps and allowances at this value."""
        return gap_unit(value, self.rules.gap_is_relative)

    def is_within(self, gap: float) -> bool:
        """Whether the claim shows this gap, which is meant as the option is."""
        unit = self.unit(self.values[-1]) if self.values else 1.0
        return self.shown_gap <= gap * unit + self.allowance

    def _check_list(self, limits: Floats) -> list[float]:
        claim, values, allowed = self._claim, [], {*self.keep, *self.free}
        if not len(self.listed) == len(claim.choices) <= self.top:
            raise Rejected("the claim lists a choice twice, or too many")
        for choice, claimed in zip(claim.choices, claim.values, strict=True):
            if not (
                len(set(choice)) == len(choice) == self.size and set(self.keep) <= set(choice) <= allowed
            ):
                raise Rejected("a listed choice does not have the stated size, kept or excluded variables")
            if (self.rows[:, choice].sum(axis=1) > limits).any():
                raise Rejected("a listed choice breaks a side constraint")
            values.append(self.rules.listed_value(np.array(choice)))
            if not abs(values[-1] - claimed) <= self._rounding * self.unit(claimed):
                raise Rejected(f"a listed choice is worth {values[-1]:.12g}, not {claimed:.12g}")
        if claim.values != sorted(claim.values, reverse=True):
            raise Rejected("the choices are not listed best first")
        return values

    def _find_gap(self) -> float:
        """By how much an unlisted choice may beat the last listed one, or be missing from a short list."""
        claim = self._claim
        if len(self.values) < self.top:
            return 0.0 if claim.bound <= self.rules.floor + self.allowance else np.inf
        if self.target < self.values[-1]:
            raise Rejected(f"the bound {claim.bound:.12g} is below the value {self.values[-1]:.12g}")
        return max(claim.bound - self.values[-1], 0.0)

    def _check_status(self) -> None:
        claim, earned = self._claim, "optimal" if self.values else "infeasible"
        # A relative gap can overflow, and must not then excuse a short list.
        is_earned = claim.status == earned and self.shown_gap < np.inf and self.is_within(claim.gap)
        if claim.status not in _STOPS and not is_earned:
            raise Rejected(f"the status {claim.status!r} does not follow from the bound {claim.bound:.12g}")

    def check_choices(self, batches: Iterable[Indices]) -> None:
        """Each row must break a side constraint, or be listed, or be worth no more than the target."""
        for choices in batches:
            for row, limit in zip(self.rows, self.limits, strict=True):
                choices = choices[row[choices].sum(axis=1) <= limit]
            choices = np.sort(choices, axis=1)
            choices = choices[[tuple(choice) not in self.listed for choice in choices.tolist()]]
            for choice, value in zip(choices.tolist(), self.rules.values(choices), strict=True):
                if not value <= self.target:
                    raise Rejected(f"the choice {choice} is worth {value:.12g}, which exceeds the bound")


def _rules(own: type[Rules], scope: Scope, statement: Statement, width: int, stride: int) -> Rules:
    if not statement.trend.size:
        return own(scope) if width == 1 else GroupRules(scope, own, width, stride)
    if statement.objective != "variance":
        raise Rejected(f"{statement.objective} has no trend")
    return TrendRules(scope, statement.trend)


def _check_matrix(matrix: Floats, statement: Statement, recomputed: bool) -> bool:
    """Whether it is the solver's matrix to the last bit."""
    if statement.variable_count != len(matrix):
        raise Rejected(f"the proof is about another matrix, with {statement.variable_count} variables")
    if statement.covariance.removeprefix(FORMED) != kind_of(matrix):
        raise Rejected(f"the proof is about a covariance of another kind, {statement.covariance!r}")
    if matrix_hash(matrix) == statement.matrix_sha256:
        return True
    if not has_sketch(matrix, statement.matrix_sketch):
        raise Rejected("the proof is about another matrix")
    if not recomputed:
        raise Rejected("the proof is about another matrix, which seems to differ only by rounding")
    return False


def _formed(matrix: Any) -> Floats:
    if not is_computed(matrix) or len(matrix) > MOST_FORMED:
        raise Rejected("the proof says that the matrix was formed, but it is dense or too large for that")
    return matrix._formed()


def _scope(matrix: Floats, statement: Statement, version: int, precision: float) -> Scope:
    lists = statement.keep, statement.exclude, statement.targets
    if max((index for own in (*lists, statement.noisy) for index in own), default=0) >= len(matrix):
        raise Rejected("the statement names variables that the matrix does not have")
    keep, excluded, targets = (np.array(own, dtype=np.intp) for own in lists)
    usable = np.setdiff1d(np.flatnonzero(matrix.diagonal() > 0), np.append(excluded, targets))
    if not (np.isin(keep, usable).all() and len(keep) <= statement.size <= len(usable)):
        raise Rejected("the statement leaves no choice")
    return Scope(
        matrix,
        statement.size,
        keep,
        np.setdiff1d(usable, keep),
        targets,
        statement.weights,
        version,
        statement.noise,
        statement.noisy,
        precision,
    )
