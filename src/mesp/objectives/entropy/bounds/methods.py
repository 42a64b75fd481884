"""Each named bound: which relaxation, which maximiser, and from where."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mesp.model.arrays import Floats
from mesp.objectives.entropy.bounds.concave import ConcaveFunction, Limits, Maximum
from mesp.objectives.entropy.bounds.cut import Cut
from mesp.objectives.entropy.bounds.diagonal_shift import tune_diagonal
from mesp.objectives.entropy.bounds.frank_wolfe import frank_wolfe
from mesp.objectives.entropy.bounds.interior import Complemented, interior_point
from mesp.objectives.entropy.bounds.linx import DoubleLinx, Linx
from mesp.objectives.entropy.bounds.newton import newton
from mesp.objectives.entropy.bounds.problem import BoundProblem
from mesp.objectives.entropy.bounds.spectral import Spectral

# Up to this n, DDF-R gains more from starting at the centre than it loses by a dense eigenproblem.
_DENSE_START = 500


@dataclass
class Bounder:
    """The bounds of one instance. Each is computed once, since `best` builds on the others."""

    instance: BoundProblem
    limits: Limits
    shift: float | None = None  # in the instance's units; None is λmin
    by_frank_wolfe: bool = False
    _outcomes: dict[str, Maximum] = field(default_factory=dict)
    _mixable: dict[str, ConcaveFunction] = field(default_factory=dict)

    def run(self, method: str, complement: bool = False) -> Maximum:
        if complement and method != "best":
            return self._complemented(self._on_inverse().run(method))
        if method not in self._outcomes:
            self._outcomes[method] = self._guarded(partial(METHODS[method], self))
        return self._outcomes[method]

    def hadamard(self) -> Maximum:
        """The product of the variances, which bounds every determinant."""
        return Maximum(Cut(0.0, np.log(self.instance.matrix.diagonal())), self._centre(), -np.inf, 0)

    def fact(self) -> Maximum:
        return self._maximise(self.instance.spectral(0.0), self._known_vertex())

    def aug_fact(self) -> Maximum:
        relaxation = self._mixable["aug-fact"] = self.instance.spectral(self._shift())
        return self._maximise(relaxation, self._known_vertex())

    def ddf_r(self) -> Maximum:
        start = self._centre() if self._n <= _DENSE_START else self._known_vertex()
        return self._maximise(self.instance.spectral(self._shift(), levelled=False), start)

    def aug_fact_diagonal(self) -> Maximum:
        scalar = self.run("aug-fact")
        if scalar.shift is None:
            return scalar
        outcome = replace(scalar, shift=np.full(self._n, scalar.shift))
        if self.limits.should_stop():
            return outcome
        relaxation, start, steps = tune_diagonal(self.instance, scalar.x, self.limits)
        self._mixable["aug-fact-diagonal"] = relaxation
        lower = min(outcome, self._maximise(relaxation, start), key=self._bound)
        return replace(lower, iterations=max(steps, lower.iterations))

    def linx(self) -> Maximum:
        relaxation = self._linx()
        if self.by_frank_wolfe:
            return frank_wolfe(relaxation, self._centre(), self.limits)
        return interior_point({"linx": relaxation}, self._centre(), self.limits)

    def linx_double(self) -> Maximum:
        outcome = self._with_linx_double({})
        if self._bound(outcome) - outcome.attained <= self.limits.tolerance or self.limits.should_stop():
            return outcome
        # Where s is the rank of C, the best scalings may lie at infinity. linx's is one of the candidates.
        return min(outcome, replace(outcome, cut=self.run("linx").cut), key=self._bound)

    def mix_lf(self) -> Maximum:
        members = {"linx": self._linx(), "fact": self.instance.spectral(0.0)}
        return interior_point(members, self._centre(), self.limits)

    def best(self) -> Maximum:
        """The best mixture of the relaxations that no other lies below at every x.

        The rest are run as well, so that no other method can come out lower by a tolerance or a limit.
        """
        invertible = self.instance.invertible
        other = self._on_inverse() if invertible else None
        singles = {"aug-fact": self.run("aug-fact")}
        for method in METHODS:
            if method == "best" or (method in NEED_INVERSE and not invertible):
                continue
            if not self.limits.should_stop():
                singles[method] = self.run(method)
            if other and not self.limits.should_stop():
                singles[f"{method} complement"] = self._complemented(other.run(method))
        name, lowest = min(singles.items(), key=lambda item: self._bound(item[1]))
        single = Maximum(lowest.cut, lowest.x, -np.inf, lowest.iterations, weights={name: 1.0})
        if self.limits.should_stop():
            return single

        members = dict(self._mixable)
        for method, relaxation in other._mixable.items() if other else ():
            members[f"{method} complement"] = Complemented(
                relaxation, self.instance.size, self.instance.log_det
            )
        mixture = self._guarded(partial(self._with_linx_double, members))
        return min(mixture, replace(mixture, cut=single.cut, weights=single.weights), key=self._bound)

    @property
    def _n(self) -> int:
        return len(self.instance.matrix)

    def _guarded(self, compute: Callable[[], Maximum]) -> Maximum:
        """Hadamard's bound stands in where the arithmetic overflows, as with variances 1e100 apart."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                outcome = compute()
        except (FloatingPointError, np.linalg.LinAlgError):
            return self.hadamard()
        return outcome if np.isfinite(outcome.cut.constant + outcome.cut.gradient.sum()) else self.hadamard()

    def _bound(self, outcome: Maximum) -> float:
        return outcome.cut.bound(self.instance.size)

    def _shift(self) -> float:
        smallest = self.instance.smallest_eigenvalue
        return smallest if self.shift is None else min(self.shift, smallest)

    def _centre(self) -> Floats:
        return np.full(self._n, self.instance.size / self._n)

    def _known_vertex(self) -> Floats:
        return np.bincount(self.instance.known, minlength=self._n).astype(float)

    def _linx(self) -> ConcaveFunction:
        return Linx(self.instance.matrix, self.instance.size, self.limits.should_stop)

    def _with_linx_double(self, others: dict[str, ConcaveFunction]) -> Maximum:
        double = DoubleLinx(self.instance.matrix, self.instance.size, self.limits.should_stop)
        return interior_point({**others, "linx-double": double}, double.start(), self.limits)

    def _maximise(self, relaxation: Spectral, start: Floats) -> Maximum:
        maximiser = frank_wolfe if self.by_frank_wolfe else newton
        return replace(maximiser(relaxation, start, self.limits), shift=relaxation.shift)

    def _on_inverse(self) -> "Bounder":
        return Bounder(self.instance.complement, self.limits, self.shift, self.by_frank_wolfe)

    def _complemented(self, outcome: Maximum) -> Maximum:
        log_det = self.instance.log_det
        cut = outcome.cut.complemented(log_det)
        return replace(outcome, cut=cut, x=1 - outcome.x, attained=outcome.attained + log_det)


# Cheap ones first: `best` runs them in this order until its time is up.
METHODS: dict[str, Callable[[Bounder], Maximum]] = {
    "aug-fact": Bounder.aug_fact,
    "fact": Bounder.fact,
    "linx-double": Bounder.linx_double,
    "ddf-r": Bounder.ddf_r,
    "linx": Bounder.linx,
    "mix-lf": Bounder.mix_lf,
    "aug-fact-diagonal": Bounder.aug_fact_diagonal,
    "best": Bounder.best,
}
NEED_INVERSE = ("ddf-r", "aug-fact-diagonal")
TAKE_SHIFT = ("aug-fact", "ddf-r")
TAKE_FRANK_WOLFE = ("aug-fact", "fact", "ddf-r", "linx")
SPARSE = ("aug-fact", "fact")  # their work grows with the support of x, not with n
