"""From an input file to a covariance matrix."""

from pathlib import Path

import numpy as np

from mesp.data.dataset import Dataset
from mesp.errors import InputError


def load(path: str) -> Dataset:
    suffix = Path(path).suffix.lower()
    try:
        matrix = _READERS.get(suffix, _read_text)(path)
    except ValueError as error:
        raise InputError(f"{path} cannot be read as a matrix: {error}") from None
    shape = " × ".join(map(str, matrix.shape))
    return Dataset(matrix, "covariance", f"Read {path}: a {shape} covariance matrix.")


def _only_square(arrays: dict) -> np.ndarray:
    squares = [a for a in arrays.values() if np.ndim(a) == 2 and a.shape[0] == a.shape[1] > 1]
    if len(squares) != 1:
        raise ValueError(f"it holds {len(squares)} square matrices; save just one")
    return squares[0]


def _read_mat(path: str) -> np.ndarray:
    from scipy.io import loadmat

    return _only_square(loadmat(path))


def _read_text(path: str) -> np.ndarray:
    import pandas as pd

    separator = "," if "," in Path(path).read_text() else r"\s+"
    cells = pd.read_csv(path, sep=separator, header=None, dtype=str, keep_default_na=False).to_numpy()
    if len(cells) == cells.shape[1] and cells[0, 0].lstrip("+-.")[:1].isdigit():
        return cells.astype(float)
    names = cells[0, cells.shape[1] - len(cells) + 1 :]
    return pd.DataFrame(cells[1:, -len(names) :].astype(float), index=names, columns=names)


_READERS: dict = {".npy": np.load, ".npz": lambda path: _only_square(np.load(path)), ".mat": _read_mat}
