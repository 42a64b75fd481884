"""A cut as the checker has rebuilt it, and what it shows of each variable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mesp.model.arrays import Floats
from mesp.model.tolerances import EPS


class CheckedCut(NamedTuple):
    """No choice S of the node is worth more than constant + Σ slopes[S]."""

    constant: float
    slopes: Floats
    # From the slopes, and a level between the last in and the first out, further changes as in `sides`.
    probe: Callable[[Floats, float], Floats] | None = None


class LevelCut(NamedTuple):
    """Every choice S of the node that is worth more than the level has constant + Σ slopes[S] ≥ 0."""

    constant: float
    slopes: Floats
    level: float


Cut = CheckedCut | LevelCut


def sides(cut: Cut, picks: int) -> Floats:
    """Two rows: for each variable, a bound on the choices that take it, and on those that leave it."""
    if isinstance(cut, LevelCut):
        return np.where(sides(CheckedCut(cut.constant, cut.slopes), picks) < 0, cut.level, np.inf)
    if not (cut.constant < np.inf and np.isfinite(cut.slopes.sum())):
        return np.full((2, len(cut.slopes)), np.inf)
    total, changes, level = best_sums(cut.slopes, picks)
    if cut.probe is not None:
        changes = np.minimum(changes, cut.probe(cut.slopes, level[0]))
    return cut.constant + total + changes


def best_sums(slopes: Floats, picks: int) -> tuple[Floats, Floats, Floats]:
    """For each row: the sum of its `picks` largest, rounded up; how that changes with each variable taken and
    left, along a new first axis; and the level between the last in and the first out."""
    best = np.sort(slopes)[..., -picks - 1 :]
    first_out, last_in = best[..., :1], best[..., 1:2]
    total = best[..., 1:].sum(-1, keepdims=True) + (picks + 2) * EPS * np.abs(best).sum(-1, keepdims=True)
    # To go against the best choice, a variable must swap with the nearest one on the other side.
    return total, np.minimum([slopes - last_in, first_out - slopes], 0), (first_out + last_in) / 2


def levelled(ascending: Floats, picks: int) -> tuple[Floats, int, float]:
    """Eigenvalues, largest first; how many of them stand alone; the rest's mean over the other picks."""
    values = np.append(np.maximum(ascending[::-1], 0), np.zeros(picks))
    levels = np.cumsum(values[::-1])[::-1][:picks] / np.arange(picks, 0, -1)
    k = int(np.argmax(levels >= values[:picks]))
    return values, k, levels[k]
