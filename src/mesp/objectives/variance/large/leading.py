"""The dense cut for thousands of candidates, at the cost of a few Cholesky factorisations a node.

`variance.bounds` defines the cut. Here B comes from approximate leading directions Z, as
(M − μR) Z (Zᵀ(M − μR) Z)^-½. That leaves N = B Bᵀ + μR − M semidefinite if no direction above μ was missed,
which a factorisation tests. x climbs on a model that knows only those directions.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, qr, solve_triangular

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices
from mesp.model.node import Node
from mesp.objectives.variance.bounds import LEAST_SLACK
from mesp.objectives.variance.large.relaxation import RowlessCut, capped, top_sum

_PASSES, _PASSES_FOR_THE_SHIFT = 4, 16  # of the block Krylov method
_SHIFT_SHARES = 0.985, 0.93, 0.7  # of the largest shift that the leading direction allows
_LEVEL_RISES = 0.0, 0.03, 0.15, 1.0  # for as long as the slack is indefinite
_DIRECTIONS_A_PICK = 0.2, 0.5, 0.8, 1.0, 1.25, 1.5  # that are tried above the level
_PENALTY_SHARE = 0.6  # about what the penalties recover of the slack's diagonal
_STEPS, _LEAST_X = 12, 1e-9
_REGRESSION = {"rtol": 1e-3, "maxiter": 20}
_COLUMNS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Pool:
    """The candidates, on the scale of `Signal`. Threads share it."""

    variables: Indices
    block: Callable[[Indices, Indices], Floats]  # a new array of R; the rows are the columns, or none of them
    signals: Floats  # a row for each of `variables`, which times `scale` is F's
    scale: Floats
    shift: Floats  # d, for which R − D is definite; it stays so in every node
    of_the_root: list["_Split"] = field(default_factory=list)  # the tree's first node goes on with it


def krylov(
    apply: Callable[[Floats], Floats], order: int, width: int, passes: int
) -> tuple[Floats, Floats, Floats]:
    """Estimates of a symmetric operator's leading eigenvalues, their vectors, and those vectors' images."""
    block = np.random.default_rng(0).standard_normal((order, min(width, order // passes) or 1))
    basis = images = np.empty((order, 0))
    for _ in range(min(passes, order)):
        for _ in range(2):
            block = qr(block - basis @ (basis.T @ block), mode="economic", check_finite=False)[0]
        basis, block = np.hstack([basis, block]), apply(block)
        images = np.hstack([images, block])
    values, vectors = np.linalg.eigh(basis.T @ images)
    vectors = vectors[:, ::-1][:, : 2 * width]
    return values[::-1][: 2 * width], basis @ vectors, images @ vectors


def largest_shift(matrix: Floats) -> Floats | None:
    """A common share of each variance, or of that given all others. None if it is too small to help."""
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return None
    root = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]

    def scaled(shape: Floats) -> Floats:
        def apply(column: Floats) -> Floats:
            image = blas.dtrmv(root, np.sqrt(shape) * column[:, 0], lower=True)
            return np.asarray(np.sqrt(shape) * blas.dtrmv(root, image, lower=True, trans=True))[:, None]

        return np.asarray(shape / krylov(apply, len(root), 1, _PASSES_FOR_THE_SHIFT)[0][0])

    shapes = matrix.diagonal(), 1 / np.einsum("ij,ij->j", root, root)
    shift = max(map(scaled, shapes), key=lambda own: np.log(own).sum())
    for share in _SHIFT_SHARES:
        if not share * shift.min() > tolerances.LEAST_NOISE:
            return None
        if _factor(matrix, -1.001 * share * shift, root) is not None:  # the rest outweighs all rounding
            return share * shift
    return None


def _factor(matrix: Floats, raised: Any, scratch: Floats) -> Floats | None:
    """Cholesky's, with the diagonal raised, in `scratch`. Only the upper triangle of `matrix` is read."""
    scratch[:] = matrix.T
    scratch[np.diag_indices(len(matrix))] += raised
    factor, failed = lapack.dpotrf(scratch, lower=True, overwrite_a=True)
    return None if failed else factor


class _Model(NamedTuple):
    """Readings as `loadings` times independent factors, and independent noise. B is loadings·`worth`."""

    loadings: Floats
    worth: Floats
    rest: Floats  # of the variances, less d
    shift: Floats

    def slopes(self, x: Floats) -> tuple[float, Floats]:
        """What x explains of B, and its gradient."""
        noise, loadings = self.rest * x + self.shift, self.loadings
        left = np.linalg.solve(np.eye(len(self.worth)) + (loadings.T * (x / noise)) @ loadings, self.worth)
        slopes = np.square(loadings @ left).sum(axis=1) * self.shift / noise**2
        return float(np.vdot(self.worth, self.worth - left)), slopes

    def regression(self, x: Floats) -> Callable[[Floats], Floats]:
        """The inverse of R − D + D/x, by Woodbury's identity."""
        precisions = (x / (self.rest * x + self.shift))[:, None]
        weighted = self.loadings * precisions
        core = np.linalg.inv(np.eye(len(self.worth)) + self.loadings.T @ weighted)
        return lambda block: precisions * block - weighted @ (core @ (weighted.T @ block))

    def climbed(self, x: Floats, picks: int, penalties: Floats, steps: int, ratios: Any = 1.0) -> Floats:
        for _ in range(steps):
            slopes = self.slopes(x)[1] * ratios
            costs = penalties - penalties.min()
            level = max(x @ (slopes - costs), 0.1 * x @ slopes) / picks + tolerances.EPS
            x = np.maximum(capped(x * (slopes / (costs + level)) ** 0.7, picks), _LEAST_X)
        return x


class _Split:
    """One node's M as B Bᵀ + μR − N. It holds R, and while it is prepared one more such matrix."""

    def __init__(self, pool: Pool, node: Node, size: int) -> None:
        self.node, self.picks, self._pool = node, size - len(node.taken), pool
        self._rows = pool.variables.searchsorted(node.free)
        self._shift, self._scale = pool.shift[self._rows], pool.scale[node.free]
        self._condition()
        self.offset = np.square(self._seen).sum() + tolerances.diagonal_lowering(len(pool.scale)) * (size + 1)
        self._slopes: Floats | None = None  # of the last cut

    def _condition(self) -> None:
        pool, (_, taken, free, _) = self._pool, self.node
        root = np.linalg.cholesky(pool.block(taken, taken))
        signals = pool.signals[pool.variables.searchsorted(taken)] * pool.scale[taken, None]
        self._cross, self._seen = (np.linalg.solve(root, own) for own in (pool.block(taken, free), signals))
        self._matrix = pool.block(free, free)
        if len(taken):
            blas.dgemm(-1, self._cross, self._cross, 1, self._matrix.T, trans_a=True, overwrite_c=True)

    def _signals(self) -> Iterator[Floats]:
        """F, some columns at a time."""
        for start in range(0, self._seen.shape[1], _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            signals = self._pool.signals[self._rows, part] * self._scale[:, None]
            yield signals - self._cross.T @ self._seen[:, part] if len(self._seen) else signals

    def _energy_times(self, block: Floats) -> Floats:
        """M times it, without a copy of the signals."""
        signals, spread = self._pool.signals, np.zeros((len(self._pool.signals), block.shape[1]))
        spread[self._rows] = block * self._scale[:, None]
        images = signals.T @ spread - self._seen.T @ (self._cross @ block)
        return (signals @ images)[self._rows] * self._scale[:, None] - self._cross.T @ (self._seen @ images)

    def prepare(self, x: Floats) -> Floats | None:
        """Find μ, B and the penalties, and return a better x. None if no slack is semidefinite."""
        if (root := _factor(self._matrix, 0.0, scratch := np.empty_like(self._matrix, order="F"))) is None:
            return None

        def whitened(block: Floats) -> Floats:
            block = solve_triangular(root, block, lower=True, trans="T", check_finite=False)
            return solve_triangular(root, self._energy_times(block), lower=True, check_finite=False)

        values, vectors, images = krylov(whitened, len(x), 3 * self.picks // 2 + 16, _PASSES)
        loadings, images = root @ vectors, root @ images
        energies = np.sum([np.einsum("ij,ij->i", own, own) for own in self._signals()], axis=0)
        level, self._model, x = self._best_level(values, loadings, energies, x)
        above = values > level
        self.factor = (images - level * loadings)[:, above] / np.sqrt(values[above] - level)
        for rise in _LEVEL_RISES:
            self.level = level * (1 + rise) * (1 + tolerances.LEVEL_REPLAY)
            penalties = self._penalties_at(level * (1 + rise), energies.sum(), scratch)
            del self._matrix
            self._condition()
            if penalties is not None:
                self._penalties = penalties
                return x
        return None

    def _best_level(
        self, values: Floats, loadings: Floats, energies: Floats, x: Floats
    ) -> tuple[float, _Model, Floats]:
        """Halfway between two eigenvalues, so that rough ones will do."""
        variances, tried = self._matrix.diagonal(), []
        rest = np.maximum(variances - np.square(loadings).sum(axis=1) - self._shift, 0)
        counts = np.rint(self.picks * np.array(_DIRECTIONS_A_PICK)).astype(int)
        for count in np.unique(counts.clip(1, max(len(values) // 2, 1))):
            level = max(float(values[count - 1 : count + 1].mean()), tolerances.EPS)
            worth = np.eye(len(values), count) * np.sqrt(np.maximum(values[:count] - level, 0))
            slack = level * variances + np.square(loadings @ worth).sum(axis=1) - energies
            model, penalties = _Model(loadings, worth, rest, self._shift), _PENALTY_SHARE * slack / variances
            x = model.climbed(x, self.picks, penalties, _STEPS // 2)
            tried.append((self.picks * level + model.slopes(x)[0] - x @ penalties, level, model, x))
        return min(tried, key=lambda one: one[0])[1:]

    def _penalties_at(self, level: float, energy: float, scratch: Floats) -> Floats | None:
        """The slack takes R's place. It need be semidefinite only up to rounding, which each pick pays."""
        slack, variances, count = self._matrix, self._matrix.diagonal().copy(), len(self._matrix)
        size = np.square(self.factor).sum() + energy + 2 * level * variances.sum()
        error = tolerances.slack_error(count + self._seen.shape[1], size)
        slack *= level
        if self.factor.size:
            blas.dsyrk(1, self.factor, 1, slack.T, lower=True, overwrite_c=True)
        for signals in self._signals():
            blas.dsyrk(-1, signals.T, 1, slack.T, trans=True, lower=True, overwrite_c=True)
        diagonal = np.maximum(slack.diagonal() + 4 * error, LEAST_SLACK * self.level * variances)
        if (
            _factor(slack, error, scratch) is None
            or (root := _factor(slack, diagonal + 4 * error, scratch)) is None
        ):
            return None
        root = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        shares = 1 - diagonal * np.einsum("ij,ij->j", root, root)
        shares = np.maximum(shares - 8 * tolerances.EPS * count**2, 0)
        return np.asarray(4 * diagonal * shares**2 / variances - 8 * error / self._shift)

    def climb(self, x: Floats) -> tuple[RowlessCut, Floats]:
        """The slopes that were last found correct those of the model."""
        rough = self._model.slopes(x)[1] + tolerances.EPS
        ratios = 1.0 if self._slopes is None else np.clip((self._slopes + self._penalties) / rough, 0.25, 4)
        cut = self._cut(x := self._model.climbed(x, self.picks, self._penalties, _STEPS, ratios))
        self._slopes = cut.slopes
        return cut, x

    def _cut(self, x: Floats) -> RowlessCut:
        """Any Y gives a valid one, so only the products with it need a margin."""
        from scipy.sparse.linalg import LinearOperator, cg

        d, factor = self._shift, self.factor

        def flat(apply: Callable[[Floats], Floats]) -> LinearOperator:
            return LinearOperator((factor.size,) * 2, lambda y: apply(y.reshape(factor.shape)), dtype=float)

        noisy = flat(lambda block: self._matrix @ block + (d / x - d)[:, None] * block)
        duals = cg(noisy, factor.ravel(), M=flat(self._model.regression(x)), **_REGRESSION)[0]
        duals = duals.reshape(factor.shape)
        images = self._matrix @ duals - d[:, None] * duals
        size, error = np.linalg.norm(duals), 4 * tolerances.CUT_ROUNDING * len(self._pool.scale)
        slopes = (np.linalg.norm(factor - images, axis=1) + error * size) ** 2 / d - self._penalties
        constant = self.offset + self.picks * self.level + np.vdot(duals, images) + error * size**2
        witness = np.concatenate([[self.level], d, factor.ravel(), duals.ravel()])
        return RowlessCut(float(constant) + top_sum(slopes, self.picks), slopes, witness, "leading")


class LeadingRelaxation:
    def __init__(self, pool: Pool, size: int, is_for_the_root: bool = False) -> None:
        self._pool, self._size, self._is_for_the_root, self.work = pool, size, is_for_the_root, 0.0
        self._split: _Split | None = None

    def forecast(self, node: Node) -> tuple[float, float]:
        count, targets = len(node.free), self._pool.signals.shape[1]
        width = _PASSES * (3 * (self._size - len(node.taken)) // 2 + 16)
        products = count * (count * (targets + 2 * width) + 4 * targets * width)
        return 2e4 + 3e-5 * products + 6e-5 * count**3, 1e4 + 2e-4 * count**2 * width

    def first_cut(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        self._split = None
        with suppress(IndexError):
            self._split = self._pool.of_the_root.pop()
        if self._split and x.all() and all(map(np.array_equal, self._split.node[1:3], node[1:3])):
            return self.climb(node, x)
        self._split, picks = None, self._size - len(node.taken)
        self.work += self.forecast(node)[0]
        split = _Split(self._pool, node, self._size)
        # x climbs by multiplication, so a start with zeros is worse than an even one.
        start = x + 0.01 * picks / len(x) if x.all() else np.ones(len(x))
        if (better := split.prepare(capped(start, picks))) is None:
            return RowlessCut(np.inf, np.zeros(len(x)), np.empty(0), "split"), x
        self._split = split
        return self.climb(node, better)

    def can_climb(self, node: Node) -> bool:
        return self._split is not None

    def climb(self, node: Node, x: Floats) -> tuple[RowlessCut, Floats]:
        assert self._split is not None
        self.work += self.forecast(node)[1]
        return self._split.climb(x)

    def release(self) -> None:
        if self._is_for_the_root and self._split:
            self._pool.of_the_root.append(self._split)
        self._split = None
