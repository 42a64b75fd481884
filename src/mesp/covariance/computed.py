"""What the covariances that are computed on demand share: indexing, labels and limits."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np

from mesp.blas import one_blas_thread
from mesp.errors import InputError
from mesp.model.arrays import Floats, Indices
from mesp.model.covariance import FORMED
from mesp.text import name_some

MAX_VARIABLES = 20_000  # of a matrix that is stored whole
MAX_COMPUTED_VARIABLES = 500_000
MAX_ROW_ENTRIES = 25_000_000  # s × n: the search holds about ten arrays of that many numbers


class ComputedCovariance(ABC):
    """The `Computed` protocol, from a subclass's `shared` part."""

    kind: str
    precision: float

    def __init__(self, shared_variances: Floats, noise: Floats, labels: Iterable[Hashable] | None) -> None:
        self.noise, self._variances = frozen(noise), frozen(shared_variances + noise)
        self.labels = None if labels is None else _checked_labels(labels, len(noise))
        self.attrs: dict[str, Any] = {}  # as a DataFrame's

    @abstractmethod
    def shared(self, rows: Indices, columns: Indices | slice) -> Floats:
        """A new array with these entries, apart from the noise."""

    @abstractmethod
    def _definition(self) -> list[Floats]:
        """The numbers that define the shared part."""

    def __len__(self) -> int:
        return len(self.noise)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    def diagonal(self) -> Floats:
        """The variances: the diagonal of the whole matrix."""
        return self._variances

    def __getitem__(self, key: Any) -> Any:
        """Rows and blocks, by position, as of a NumPy array."""
        first, second = key if isinstance(key, tuple) else (key, slice(None))
        rows, columns = self._positions(first), self._positions(second)
        is_outer = rows.ndim == 2 and rows.shape[1] == 1 and columns.shape[:-1] in ((), (1,))
        has_slice = isinstance(first, slice) or isinstance(second, slice)
        if not is_outer and (
            max(rows.ndim, columns.ndim) > 1 or (rows.ndim and columns.ndim and not has_slice)
        ):
            raise IndexError("only rows and blocks can be read; for a block, use np.ix_(rows, columns)")
        is_whole = isinstance(second, slice) and second == slice(None)
        block = self.shared(rows.ravel(), second if is_whole else columns.ravel())
        self._put_variances(block, rows.ravel(), columns.ravel())
        return block if is_outer and columns.ndim else block.reshape(rows.shape + columns.shape)[()]

    def _positions(self, key: Any) -> Indices:
        if isinstance(key, slice):
            return np.arange(*key.indices(len(self)))
        if (given := np.asarray(key)).dtype.kind not in "iu" or given.min(initial=0) < 0:
            return np.asarray(np.arange(len(self))[key])
        return given.astype(np.intp, copy=False)

    def _put_variances(self, block: Floats, rows: Indices, columns: Indices) -> None:
        shared = np.flatnonzero(np.isin(columns, rows))
        at_row, at_shared = np.nonzero(rows[:, None] == columns[shared])
        block[at_row, shared[at_shared]] = self._variances[rows[at_row]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        """The whole matrix, exactly symmetric, and the same on any number of threads."""
        if (n := len(self)) > MAX_VARIABLES:
            raise InputError(
                f"this needs the whole matrix, and C has {n:,} variables, above the limit of "
                f"{MAX_VARIABLES:,} for that; keep fewer"
            )
        matrix = np.empty((n, n))
        with one_blas_thread():
            for start in range(0, n, 256):
                block = self.shared(np.arange(start, stop := min(start + 256, n)), slice(start, n))
                corner = np.triu(block[:, : stop - start])
                block[:, : stop - start] = corner + np.triu(corner, 1).T
                matrix[start:stop, start:], matrix[start:, start:stop] = block, block.T
        np.fill_diagonal(matrix, self._variances)
        return matrix.astype(dtype or float, copy=False)

    def fingerprint(self) -> str:
        """The SHA-256 of the numbers that define the matrix."""
        digest = hashlib.sha256()
        for array in (*self._definition(), self.noise):
            for part in np.array_split(array, 1 + array.size // 2**20):
                digest.update(np.ascontiguousarray(part + 0.0, "<f8").data)  # the sum turns -0.0 into 0.0
        return digest.hexdigest()

    def _is_better_formed(self) -> bool:
        """Whether the matrix is quick to form, and its entries are dear to compute."""
        return False

    def _formed(self) -> Floats:
        """The whole matrix, for a search that could do without it. No stored file holds its hash."""
        return np.asarray(self)

    def _named_as_formed(self) -> Self:
        other = copy.copy(self)
        other.kind = FORMED + self.kind
        return other

    def _with_labels(self, labels: Iterable[Hashable] | None) -> Self:
        """The same matrix, in the same memory."""
        other = copy.copy(self)
        other.labels = None if labels is None else _checked_labels(labels, len(self))
        other.attrs = {}
        return other


def frozen(array: Floats) -> Floats:
    """A copy that nothing can change, since the variances and fingerprints rest on it."""
    own = np.array(array, dtype=float, order="C")
    own.flags.writeable = False
    return own


def check_count(count: int, noun: str) -> None:
    if count > MAX_COMPUTED_VARIABLES:
        raise InputError(
            f"there are {count:,} {noun}, above the limit of {MAX_COMPUTED_VARIABLES:,}; keep fewer"
        )


def _checked_labels(given: Any, count: int) -> list[Hashable]:
    try:
        if isinstance(given, str):
            raise TypeError
        labels = given.tolist() if hasattr(given, "tolist") else list(given)
        counts = Counter(labels)
    except TypeError:
        raise InputError("labels must be a list of names or numbers, one for each variable") from None
    if len(labels) != count:
        raise InputError(f"there are {len(labels):,} labels for {count:,} variables; give one for each")
    if len(counts) < count:
        repeated = [label for label, times in counts.items() if times > 1]
        raise InputError(f"labels must be distinct, but {name_some(repeated)} occurs twice or more; rename")
    return labels
