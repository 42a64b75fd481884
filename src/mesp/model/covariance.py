"""What the search and the checker need of a covariance, whether it is stored whole or computed on demand."""

from typing import Any, Protocol

import numpy as np

from mesp.model.arrays import Floats

# Before a kind in a stored file: the matrix was formed, but is named by what defines it. The bits of a formed
# matrix differ between machines.
FORMED = "formed "


class Covariance(Protocol):
    """A symmetric matrix that is read like a NumPy array, which is its dense kind.

    `native.entries.entries_of` gives compiled code the same entries without the GIL.
    """

    def __len__(self) -> int:
        """The number of variables."""

    def diagonal(self) -> Floats:
        """The variances. It costs nothing, and must not be written to."""

    def __getitem__(self, key: Any) -> Any:
        """`[i]` is a row, `[rows]` are several, and `[np.ix_(rows, columns)]` is a block."""


class Computed(Covariance, Protocol):
    """A covariance given by a formula: diag(noise), plus a part that is semidefinite by construction."""

    kind: str  # proofs and checkpoints state it
    noise: Floats
    precision: float  # the rounding of a computed entry (correlation scale)

    def fingerprint(self) -> str:
        """The SHA-256 of the numbers that define it."""


def is_computed(matrix: Covariance) -> bool:
    return not isinstance(matrix, np.ndarray)


def kind_of(matrix: Any) -> str:
    return matrix.kind if is_computed(matrix) else "dense"


def has_factor(matrix: Computed) -> bool:
    """Whether it is a `factor` and its noise. A kernel has `landmarks`, which give an approximate one."""
    return matrix.kind == "low-rank"
