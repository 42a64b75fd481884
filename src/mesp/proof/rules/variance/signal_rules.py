"""What the rules of variance and of information share.

For both, a choice S is worth a function of G(S) = F[S]ᵀ R[S,S]⁻¹ F[S] that rises with G. Lowering R's
diagonal raises G, and outweighs the rounding of the eliminations.
"""

import decimal
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, lapack, qr

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, diagonal_lowering
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.protocol import Quotients, Rejected, Rules, Scope
from mesp.proof.rules.subproblem import scaled_block
from mesp.proof.rules.variance.noise import checked_noise
from mesp.proof.rules.variance.pairs import pair_cut, witness_length
from mesp.proof.rules.variance.subsets import Partials, promising_choices

_MOST_WAITING = 2**17  # entries of the matrices of nodes that are enumerated together
_LEAST_X = 1e-12
LEAST_SLACK = 1e-3  # of μ times a variance: the floor of T in the penalties


class Conditioned(NamedTuple):
    """A node: R and F given the variables taken, and what those are worth."""

    offset: float
    matrix: Floats
    signal: Floats
    picks: int


class Linearised(NamedTuple):
    """No S is worth more than the offset plus constant + trace B[S]ᵀ R[S,S]⁻¹ B[S] − Σ penalties[S]."""

    constant: float
    factor: Floats  # B
    penalties: Floats


class SignalRules(Rules):
    floor, allowance, gap_is_relative = -1.0, 0.0, False
    kind: str
    by_ratio: bool
    tangent_layers = 0  # x and d come before a pair cut's witness, unless the value is a trace already

    def __init__(self, scope: Scope, read_too: Indices) -> None:
        """`read_too` are the variables beside the candidates whose readings may need noise."""
        self.scope, self.lowering = scope, diagonal_lowering(len(scope.matrix)) / 2
        self._waiting: list[tuple[int, Partials]] = []
        self._noise = checked_noise(scope, np.concatenate([read_too, scope.keep, scope.free]))

    @abstractmethod
    def parts(self, variables: Indices) -> tuple[Floats, Floats]:
        """R and F at these variables."""

    @abstractmethod
    def absorb(self, seen: Floats, signal: Floats) -> tuple[float, Floats]:
        """What uncorrelated readings with the signals `seen` are worth, and the others' signal after them."""

    @abstractmethod
    def spectral_bound(self, strengths: Floats) -> float:
        """The worth of a G with these eigenvalues."""

    @abstractmethod
    def linearise(self, node: Conditioned, x: Floats, d: Floats, level: float) -> Linearised:
        """From a witness."""

    def own_block(self, variables: Indices, lowering: float = 0.0) -> Floats:
        block = scaled_block(self.scope.matrix, variables, variables)
        block[np.diag_indices(len(block))] *= 1 + self._noise[variables] - lowering
        return block

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        m = len(step.free)
        if step.kind == "split":
            return CheckedCut(np.inf, np.zeros(m))
        if step.kind == "pairs":
            return self._pair_cut(step, witness)
        if step.kind != self.kind or len(witness) != 3 * m:
            raise Rejected("no such kind of step, or its witness has the wrong length")
        x, d, level = witness[:m].clip(0, 1), witness[m : 2 * m], witness[2 * m]
        try:
            node = self._conditioned(step)
            if level < 0:
                strengths, _, error = spectrum(node)
                return CheckedCut(node.offset + self.spectral_bound(strengths[: node.picks] + error), 0 * x)
            if not (d > 0).all() or cholesky(node.matrix - np.diag(d)) is None:
                raise np.linalg.LinAlgError
            constant, factor, penalties = self.linearise(node, x, d, level)
            own, slopes = trace_cut(node.matrix, factor, x, d)
        except (np.linalg.LinAlgError, ValueError):
            return CheckedCut(np.inf, np.zeros(m))
        return CheckedCut(node.offset + constant + own, slopes - penalties)

    def _pair_cut(self, step: Step, witness: Floats) -> CheckedCut:
        m = len(step.free)
        if len(witness) != (skipped := self.tangent_layers * m) + witness_length(m):
            raise Rejected("its witness has the wrong length")
        try:
            node = self._conditioned(step)
            constant, factor = 0.0, node.signal
            if skipped:
                constant, factor, _ = self.linearise(node, witness[:m].clip(0, 1), witness[m:skipped], 0.0)
            cut = pair_cut(node.matrix, factor, node.picks, witness[skipped:])
        except (np.linalg.LinAlgError, ValueError):
            return CheckedCut(np.inf, np.zeros(m))
        return cut._replace(constant=node.offset + constant + cut.constant)

    def quotients(self, step: Step, padding: float) -> Quotients:
        try:
            node = self._conditioned(step)
        except np.linalg.LinAlgError:
            raise Rejected("a node that is enumerated is too near to singular") from None
        second = node.signal @ node.signal.T + self.by_ratio * node.matrix
        second[np.diag_indices(len(second))] *= 1 + EPS * (node.signal.shape[1] + node.picks**2)
        return Quotients(node.offset, np.zeros(len(second)), node.matrix, second, self.by_ratio)

    def enumerate(self, step: Step, padding: float, target: float) -> Iterator[Indices]:
        node, picks = self.quotients(step, padding), self.scope.size - len(step.taken)
        need = np.exp(min(target - node.offset, 600)) if self.by_ratio else target - node.offset
        parts: Any = node.r, node.m, np.array(need), step.free, step.taken
        self._waiting.append((picks, Partials(*(part[..., None] for part in parts))))
        if len(self._waiting) * node.r.size > _MOST_WAITING:
            yield from self.enumerate_rest(target)

    def enumerate_rest(self, target: float) -> Iterator[Indices]:
        waiting, self._waiting = self._waiting, []
        if waiting:
            yield from promising_choices(waiting, self.by_ratio)

    def _conditioned(self, step: Step) -> Conditioned:
        t = len(step.taken)
        matrix, signal = self.parts(np.concatenate([step.taken, step.free]))
        seen = signal[:0]
        if t:
            factor = np.linalg.cholesky(matrix[:t, :t])
            cross, seen = (forward(factor, part) for part in (matrix[:t, t:], signal[:t]))
            matrix, signal = matrix[t:, t:] - cross.T @ cross, signal[t:] - cross.T @ seen
        offset, signal = self.absorb(seen, signal)
        return Conditioned(offset + self.lowering * self.scope.size, matrix, signal, self.scope.size - t)


def cholesky(matrix: Floats) -> Floats | None:
    factor, failed = lapack.dpotrf(matrix, lower=True)
    return None if failed or not np.isfinite(factor).all() else factor


def forward(factor: Any, rows: Floats) -> Floats:
    return blas.dtrsm(1.0, factor, rows.T, side=1, lower=True, trans_a=True).T if rows.size else rows


def narrowed(rows: Floats) -> Floats:
    """Rows with the same products, and no more columns than rows."""
    return qr(rows.T, mode="r")[0][: len(rows)].T if rows.shape[1] > len(rows) else rows


def spectrum(node: Conditioned) -> tuple[Floats, Floats, float]:
    """The eigenvalues of Fᵀ R⁻¹ F, largest first, their vectors as columns, and the eigenvalues' error."""
    whitened = forward(np.linalg.cholesky(node.matrix), node.signal)
    _, roots, vectors = np.linalg.svd(whitened, full_matrices=False)
    return roots**2, vectors.T, EPS * sum(whitened.shape) * roots[0] ** 2


def regression(matrix: Floats, factor: Floats, x: Floats, d: Floats) -> tuple[Indices, Floats]:
    """The support of x, and on it (R − D + D/x)⁻¹ times the factor."""
    support = np.flatnonzero(x > _LEAST_X)
    noisy = matrix[np.ix_(support, support)] + np.diag((d / np.maximum(x, _LEAST_X) - d)[support])
    return support, cho_solve((np.linalg.cholesky(noisy), True), factor[support], check_finite=False)


def trace_cut(matrix: Floats, factor: Floats, x: Floats, d: Floats) -> tuple[float, Floats]:
    return dual_cut(matrix, factor, *regression(matrix, factor, x, d), d)


def dual_cut(
    matrix: Floats, factor: Floats, support: Indices, duals: Floats, d: Floats
) -> tuple[float, Floats]:
    """With K = R − D ⪰ 0, any Y gives trace Bᵀ R[S,S]⁻¹ B ≤ trace YᵀKY + Σ_{i∈S} ‖(B − KY)_i‖² / d_i."""
    images = (matrix - np.diag(d))[:, support] @ duals
    size, error = np.linalg.norm(duals), 4 * EPS * len(matrix)  # no entry of K exceeds 2
    slopes = (np.linalg.norm(factor - images, axis=1) + error * size) ** 2 / d
    return float((duals * images[support]).sum() + error * size**2), slopes


def precise_rows(rows: Floats) -> Floats:
    """With 60 digits, L⁻¹ times the rows, where L is the Cholesky factor of their leading block."""
    result = np.zeros(rows.shape)
    with decimal.localcontext(decimal.Context(prec=60)):
        rest = np.vectorize(decimal.Decimal, otypes=[object])(rows)
        for k in range(len(rows)):
            if not rest[0, 0] > 0:
                raise Rejected("a choice is singular, and the proof states no noise to give it a value")
            result[k, k:] = rest[0] / rest[0, 0].sqrt()
            rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    return result
