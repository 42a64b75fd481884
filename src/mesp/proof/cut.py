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
    m, slopes = len(cut.slopes), cut.slopes
    if not (cut.constant < np.inf and np.isfinite(slopes.sum())):
        return np.full((2, m), np.inf)
    best = np.sort(slopes)[::-1][: picks + 1]
    bound = cut.constant + best[:-1].sum() + (picks + 2) * EPS * np.abs(best).sum()
    # To go against the best choice, a variable must swap with the nearest one on the other side.
    changes = np.minimum([slopes - best[-2], best[-1] - slopes], 0)
    if cut.probe is not None:
        changes = np.minimum(changes, cut.probe(slopes, (best[-2] + best[-1]) / 2))
    return bound + changes


def levelled(ascending: Floats, picks: int) -> tuple[Floats, int, float]:
    """Eigenvalues, largest first; how many of them stand alone; the rest's mean over the other picks."""
    values = np.append(np.maximum(ascending[::-1], 0), np.zeros(picks))
    levels = np.cumsum(values[::-1])[::-1][:picks] / np.arange(picks, 0, -1)
    k = int(np.argmax(levels >= values[:picks]))
    return values, k, levels[k]
