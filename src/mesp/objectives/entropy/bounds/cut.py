"""The cut, which every relaxation yields and everything else reads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesp.model import tolerances
from mesp.model.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Cut:
    """log det C[S,S] ≤ constant + Σ_{i∈S} gradient[i] for every S of the size that the cut was made for."""

    constant: float
    gradient: Floats

    def at(self, x: Floats) -> float:
        return float(self.constant + self.gradient @ x)

    def bound(self, size: int) -> float:
        """The largest value that the cut allows: its constant plus the `size` largest gradient entries."""
        return float(self.constant + np.sort(self.gradient)[len(self.gradient) - size :].sum())

    def fixed(self, size: int, known_value: float) -> tuple[Indices, Indices]:
        """Theorem 6: the variables in, and those out of, every choice that is worth `known_value` or more."""
        ranked = np.concatenate([[np.inf], np.sort(self.gradient)[::-1], [-np.inf]])
        room = max(self.bound(size) - known_value, 0.0) + tolerances.FIXING_MARGIN
        last_in, first_out = ranked[size], ranked[size + 1]
        return (
            np.flatnonzero(self.gradient - first_out > room),
            np.flatnonzero(last_in - self.gradient > room),
        )

    def complemented(self, log_det: float) -> "Cut":
        """From a cut for C⁻¹ and n − s, the cut for C and s. `log_det` is that of the whole of C."""
        return Cut(float(log_det + self.constant + self.gradient.sum()), -self.gradient)


def mix(cuts: Sequence[Cut], weights: Floats) -> Cut:
    """A convex combination of cuts, which is a cut. The weights are scaled to sum to 1."""
    shares = weights / weights.sum()
    return Cut(float(shares @ [cut.constant for cut in cuts]), shares @ [cut.gradient for cut in cuts])
