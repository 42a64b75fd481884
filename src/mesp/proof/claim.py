"""What a claim means: the choices that count, and the target that no unlisted one may exceed."""

import numpy as np

from mesp.arrays import Floats, Indices
from mesp.proof.format import Claim, Statement, matrix_hash, matrix_sketch
from mesp.proof.values import value_of
from mesp.tolerances import EPS, PROOF_ALLOWANCE, PROOF_FEASIBILITY, PROOF_SINGULAR_SHARE, ROUNDING_LEVEL

_STOPS = ("time_limit", "node_limit", "interrupted")


class Rejected(Exception):
    """The proof does not show its claim. The message says why."""


class Goal:
    """Building one checks all of the claim but its bound, which is left to the tree."""

    def __init__(self, matrix: Floats, statement: Statement, claim: Claim, recomputed: bool = False) -> None:
        n, size = len(matrix), statement.size
        if statement.rows.shape[1] != n:
            raise Rejected(f"the proof is about another matrix, with {statement.rows.shape[1]} variables")
        self.has_same_bits = matrix_hash(matrix) == statement.matrix_sha256
        if not self.has_same_bits:
            if not np.abs(matrix_sketch(matrix) - statement.matrix_sketch).max() <= ROUNDING_LEVEL:
                raise Rejected("the proof is about another matrix")
            if not recomputed:
                raise Rejected("the proof is about another matrix, which seems to differ only by rounding")
        if max(statement.keep + statement.exclude, default=0) >= n:
            raise Rejected("the statement names variables that the matrix does not have")
        self.matrix, self.size, self.top, self.rows = matrix, size, statement.top, statement.rows
        self.limits = statement.limits + PROOF_FEASIBILITY[0]
        self.keep = np.array(statement.keep, dtype=np.intp)
        usable = np.setdiff1d(np.flatnonzero(matrix.diagonal() > 0), np.array(statement.exclude, np.intp))
        self.free = np.setdiff1d(usable, self.keep)
        if not (np.isin(self.keep, usable).all() and len(self.keep) <= size <= len(usable)):
            raise Rejected("the statement leaves no choice")

        # By Hadamard's inequality the product of the largest variances bounds every choice.
        kept = np.log(matrix.diagonal()[self.keep])
        logs, picks = np.sort(np.log(matrix.diagonal()[self.free])), size - len(kept)
        largest = np.append(kept, logs[len(logs) - picks :])
        self.first_bound = largest.sum()
        self.allowance = PROOF_ALLOWANCE if self.has_same_bits else ROUNDING_LEVEL
        self.allowance += float(8 * size * EPS * np.abs(largest).sum())
        self.target = claim.bound + self.allowance

        self.listed = {tuple(choice) for choice in claim.choices}
        if not len(self.listed) == len(claim.choices) <= statement.top:
            raise Rejected("the claim lists a choice twice, or too many")
        self.values = []
        for choice, claimed in zip(claim.choices, claim.values, strict=True):
            if not (len(set(choice)) == len(choice) == size and set(self.keep) <= set(choice) <= set(usable)):
                raise Rejected("a listed choice does not have the stated size, kept or excluded variables")
            if (self.rows[:, choice].sum(axis=1) > statement.limits + PROOF_FEASIBILITY[1]).any():
                raise Rejected("a listed choice breaks a side constraint")
            self.values.append(value_of(matrix, np.array(choice), PROOF_SINGULAR_SHARE[1]))
            if not abs(self.values[-1] - claimed) <= self.allowance:
                raise Rejected(f"a listed choice is worth {self.values[-1]:.12g}, not {claimed:.12g}")
        if claim.values != sorted(claim.values, reverse=True):
            raise Rejected("the choices are not listed best first")
        self._check_status(claim, singular=kept.sum() + logs[:picks].sum() + size * np.log(EPS))

    def _check_status(self, claim: Claim, singular: float) -> None:
        """A list shorter than `top` is complete if all else is worth no more than a singular choice."""
        is_full = len(self.values) == self.top
        # By how much an unlisted choice may beat the last listed one, or be missing from a short list.
        is_complete = claim.bound <= singular + self.allowance
        self.shown_gap = max(claim.bound - self.values[-1], 0) if is_full else 0.0 if is_complete else np.inf
        if is_full and self.target < self.values[-1]:
            raise Rejected(f"the bound {claim.bound:.12g} is below the value {self.values[-1]:.12g}")
        is_settled = self.shown_gap <= claim.gap + self.allowance
        if claim.status not in _STOPS + ("optimal" if self.values else "infeasible",) * bool(is_settled):
            raise Rejected(f"the status {claim.status!r} does not follow from the bound {claim.bound:.12g}")

    def check_choices(self, choices: Indices) -> None:
        """Each row must break a side constraint, or be listed, or be worth no more than the target."""
        for row, limit in zip(self.rows, self.limits, strict=True):
            choices = choices[row[choices].sum(axis=1) <= limit]
        for choice in np.sort(choices, axis=1):
            if tuple(choice) in self.listed:
                continue
            if not (value := value_of(self.matrix, choice, PROOF_SINGULAR_SHARE[0])) <= self.target:
                raise Rejected(f"the choice {choice.tolist()} is worth {value:.12g}, which exceeds the bound")
