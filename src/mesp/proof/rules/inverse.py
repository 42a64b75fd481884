"""Steps through the inverse, by which variance and the A-optimal objective use each other's cuts.

For an invertible C, the variance that S leaves unexplained is trace (C⁻¹)[U,U]⁻¹, U being the rest.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import EPS, LARGEST_INVERSE_ERROR, elimination_error, inverse_error
from mesp.proof.cut import CheckedCut
from mesp.proof.rules.a_optimal.rules import AOptimalRules
from mesp.proof.rules.protocol import Rejected, Scope
from mesp.proof.rules.subproblem import scaled_block
from mesp.proof.rules.variance.rules import VarianceRules

_PREFIX = "inverse-"


class _Mirror(NamedTuple):
    """No choice is worth more than `offset` + `slope` times what the other `variables` are to `partner`."""

    partner: AOptimalRules | VarianceRules
    variables: Indices
    offset: float
    slope: float

    def step(self, step: Step) -> Step:
        is_left = ~np.isin(self.variables, np.append(step.taken, step.free))
        return Step(
            np.flatnonzero(is_left), self.variables.searchsorted(step.free), step.kind.removeprefix(_PREFIX)
        )

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        constant, slopes, probe = self.partner.cut(self.step(step), witness, padding)
        constant += slopes.sum() + len(slopes) * EPS * (np.abs(slopes).sum() + abs(constant))
        constant = self.offset + self.slope * constant
        cut = CheckedCut(constant if constant > -np.inf else np.inf, -self.slope * slopes)
        return cut if probe is None else cut._replace(probe=partial(self._probe, probe))

    def _probe(self, probe: Callable[[Floats, float], Floats], slopes: Floats, level: float) -> Floats:
        """Taking a variable is leaving it there."""
        return self.slope * probe(-slopes / self.slope, -level / self.slope)[::-1]

    def choices(self, batches: Iterable[Indices]) -> Iterator[Indices]:
        for rests in batches:
            is_chosen = np.ones((len(rests), len(self.variables)), dtype=bool)
            np.put_along_axis(is_chosen, rests, False, axis=1)
            yield self.variables[is_chosen.nonzero()[1]].reshape(
                len(rests), len(self.variables) - rests.shape[1]
            )


def _inverse_scope(scope: Scope, variables: Indices) -> tuple[Scope, float]:
    """The choice of the rest on the inverse, and the share by which rounding can move a trace in it."""
    block, count, nothing = scaled_block(scope.matrix, variables, variables), len(variables), variables[:0]
    factor, failed = lapack.dpotrf(block, lower=True)
    inverse = lapack.dpotri(factor, lower=True)[0]
    scale = np.ldexp(1.0, -(np.frexp(scope.matrix.diagonal()[variables])[1] // 2))
    error = inverse_error(count, inverse.trace())
    inverse = (inverse + np.tril(inverse, -1).T) * scale * scale[:, None]
    if failed or not (error <= LARGEST_INVERSE_ERROR and np.isfinite(inverse.trace())):
        raise Rejected("the matrix is too near to singular for a step through its inverse")
    mirrored = Scope(
        inverse, count - scope.size, nothing, np.arange(count), nothing, np.empty(0), scope.version
    )
    return mirrored, error


class AOptimalWithInverse(AOptimalRules):
    """It has no enumeration of its own, so that is through the inverse too."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._scope, self._has_enumerated = scope, False

    @cached_property
    def _mirror(self) -> _Mirror:
        variables = np.union1d(self._scope.keep, self._scope.free)
        mirrored, error = _inverse_scope(self._scope, variables)
        total = mirrored.matrix.trace() * (1 - error)
        return _Mirror(
            VarianceRules(mirrored), variables, -total * (1 - elimination_error(len(variables))), total
        )

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        rule = self._mirror.cut if step.kind.startswith(_PREFIX) else super().cut
        return rule(step, witness, padding)

    def enumerate(self, step: Step, padding: float, target: float) -> Iterator[Indices]:
        mirror, self._has_enumerated = self._mirror, True
        return mirror.choices(mirror.partner.enumerate(mirror.step(step), padding, self._mirrored(target)))

    def enumerate_rest(self, target: float) -> Iterable[Indices]:
        if not self._has_enumerated:
            return []
        return self._mirror.choices(self._mirror.partner.enumerate_rest(self._mirrored(target)))

    def _mirrored(self, target: float) -> float:
        return (target - self._mirror.offset) / self._mirror.slope


class VarianceWithInverse(VarianceRules):
    @cached_property
    def _mirror(self) -> _Mirror:
        scope, n = self.scope, len(self.scope.matrix)
        if len(scope.targets) or len(scope.weights) or scope.noise or not np.isfinite(scope.matrix.trace()):
            raise Rejected("a step through the inverse needs a problem without targets, weights or noise")
        mirrored, error = _inverse_scope(scope, np.arange(n))
        slope = (1 - error) / scope.matrix.trace()
        return _Mirror(AOptimalRules(mirrored), np.arange(n), 1 + elimination_error(n), slope)

    def cut(self, step: Step, witness: Floats, padding: float) -> CheckedCut:
        rule = self._mirror.cut if step.kind.startswith(_PREFIX) else super().cut
        return rule(step, witness, padding)
