"""The moves for variance among very many variables: a look at every swap, then a walk on a shortlist."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import pinvh

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints
from mesp.model.instance import Instance
from mesp.objectives.heuristics.local_search import tabu_swaps
from mesp.objectives.heuristics.shortlist import shortlist
from mesp.objectives.variance.large.energies import Energies

_RIDGE = 1e-9  # of each variance. Without it, a gain may be rounding error over rounding error
_LONGEST_ASCENT = 400  # swaps on one shortlist
_LOOKS_A_WALK = 6, 1e6  # at most, and their s × n in all: a walk cannot be interrupted
_COLUMNS_AT_ONCE = 512


class LargeGrowth:
    """Pivoted Cholesky of C, with M eliminated beside it. All is on the correlation scale."""

    def __init__(self, energies: Energies, scale: Floats, size: int) -> None:
        self._source, self._scale, self._count = energies, scale, 0
        self._energies, self._left = energies.diagonal * scale * scale, (scale > 0) * (1 + _RIDGE)
        # With l the new row of the factor, M loses l pᵀ + p lᵀ.
        self._rows, self._partners = np.empty((2, size, len(scale)))

    @property
    def scores(self) -> Floats:
        return np.divide(self._energies, self._left, out=np.zeros(len(self._left)), where=self.is_independent)

    @property
    def is_independent(self) -> Mask:
        return self._left > 4 * _RIDGE

    def add(self, variable: int) -> None:
        if not self.is_independent[variable]:
            return
        rows = self._rows[: self._count]
        partners = self._partners[: self._count]
        root = self._left[variable] ** 0.5
        row, energy = (
            own[0] * self._scale * self._scale[variable] for own in self._source.rows(np.array([variable]))
        )
        row = (row - rows[:, variable] @ rows) / root
        energy -= rows[:, variable] @ partners + partners[:, variable] @ rows
        partner = energy / root - row * energy[variable] / (2 * root**2)
        self._rows[self._count], self._partners[self._count] = row, partner
        self._left -= row**2
        self._energies -= 2 * row * partner
        self._count += 1


def gains_of(members: Indices, rows: Floats, energies: Floats, own: Floats) -> Floats:
    """Of swapping each member for each variable, from the members' rows of C and M, and M's diagonal.

    Removing a member returns its share of each variable's energy and variance; then that variable is added.
    """
    inverse = pinvh(rows[:, members] + _RIDGE * np.eye(len(members)), rtol=0, check_finite=False)
    precisions, square = inverse.diagonal()[:, None], energies[:, members]
    losses = np.einsum("ij,ji->i", inverse @ square, inverse)[:, None] / precisions
    gains, returning = np.empty(rows.shape), 2 * inverse / precisions
    for start in range(0, len(own), _COLUMNS_AT_ONCE):
        part = slice(start, start + _COLUMNS_AT_ONCE)
        weights = inverse @ rows[:, part]
        residuals = energies[:, part] - square @ weights
        energy = own[part] - np.einsum("ij,ij->j", weights, energies[:, part] + residuals)
        left = np.maximum(1 + _RIDGE - np.einsum("ij,ij->j", weights, rows[:, part]), _RIDGE)
        # The energy less what the member's loss cancels, over the variance; both per unit of its precision.
        returned = returning @ residuals
        returned *= weights
        returned += energy
        returned -= losses * left
        weights *= weights
        weights /= precisions
        weights += left
        np.divide(returned, weights, out=gains[:, part])
    return gains


class LargeHeuristics:
    restart_worth = 10.0  # the tree lowers so large a problem's bound very slowly

    def __init__(self, instance: Instance, energies: Energies) -> None:
        self._constraints, self._size, self._energies = instance.constraints, instance.problem.size, energies
        deviations = np.sqrt(instance.problem.matrix.diagonal())
        self._scale = np.divide(1, deviations, out=np.zeros(len(deviations)), where=deviations > 0)
        self._listed = max(energies.shortlist, 3 * self._size)
        self._looks = int(np.clip(_LOOKS_A_WALK[1] / (self._size * len(self._scale)), 1, _LOOKS_A_WALK[0]))

    def growth(self) -> LargeGrowth:
        return LargeGrowth(self._energies, self._scale, self._size)

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        """Where a look at every swap is not exact, only a shortlist is valued, and the others get -inf."""
        gains = self._look(choice, outside).take(outside, axis=1)
        if not self._energies.is_exact:
            listed = shortlist(gains, self._listed)
            square, energies = self._square(np.append(choice, outside[listed]))
            members, gains[:] = np.arange(len(choice)), -np.inf
            gains[:, listed] = gains_of(members, square[members], energies[members], energies.diagonal())[
                :, len(choice) :
            ]
        return gains

    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        """Ascents on fresh shortlists, and the walk itself once they have settled, or on the last."""
        choice, ascent = np.sort(start), np.zeros((_LONGEST_ASCENT, 2), dtype=np.intp)
        for _ in range(self._looks):
            outside, is_kept = free[~np.isin(free, choice)], np.isin(choice, keep)
            if len(outside) > self._listed:
                gains = self._look(choice, outside)
                outside = shortlist(gains[~is_kept] if is_kept.any() else gains, self._listed)
            variables = np.append(choice, outside)
            rows = replace(self._constraints, rows=self._constraints.rows[:, variables])
            walk = partial(_walk, *self._square(variables), is_kept, rows)
            members = walk(ascent)
            if tenures.any() and (members == np.arange(len(choice))).all():
                members, tenures = walk(tenures), ascent
            if np.array_equal(choice, reached := np.sort(variables[members])):
                break
            choice = reached
        return choice

    def swap_work(self, free_count: int) -> float:
        look = 5e4 + 0.06 * self._size * len(self._scale) * (1 if self._energies.is_exact else 5)
        return self._looks * look / 60

    def _look(self, choice: Indices, outside: Indices) -> Floats:
        """A column for every variable. It is -inf for those that are not `outside`."""
        rows, energies = self._energies.rows(choice)
        for own in (rows, energies):
            own *= self._scale
            own *= self._scale[choice, None]
        gains = gains_of(choice, rows, energies, self._energies.diagonal * self._scale**2)
        gains[:, np.delete(np.arange(len(self._scale)), outside)] = -np.inf
        if len(self._constraints):
            gains[:, outside] += np.where(self._constraints.allow_swaps(choice, outside), 0, -np.inf)
        return gains

    def _square(self, variables: Indices) -> tuple[Floats, Floats]:
        scale, (square, energies) = self._scale[variables], self._energies.square(variables)
        return square * scale * scale[:, None], energies * scale * scale[:, None]


def _walk(
    square: Floats, energies: Floats, is_kept: Mask, constraints: Constraints, tenures: Indices
) -> Indices:
    """On squares of C and M, from their first variables."""
    best, members = np.arange(len(is_kept)), np.arange(len(is_kept))
    record = tolerances.SMALLEST_GAIN

    def look() -> tuple[Floats, float]:
        gains = gains_of(members, square[members], energies[members], energies.diagonal())
        gains[:, members] = -np.inf
        return gains, record

    for out, into, gain in tabu_swaps(look, members, np.arange(len(square)), is_kept, constraints, tenures):
        members[out], record = into, record - gain
        if record < 0:
            best, record = members.copy(), tolerances.SMALLEST_GAIN
    return best
