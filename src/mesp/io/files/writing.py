"""Writing a matrix so that it reads back to the same bits."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mesp.errors import InputError

Writer = Callable[[BinaryIO, Any, list[str] | None], None]

_FORMULA = re.compile(r"'*[-=+@]")


def writer_for(path: Path) -> Writer:
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot write a {suffix} file; end the name in .csv, .npz, .npy or .mat")
    return _WRITERS[suffix]


def write_csv(stream: BinaryIO, matrix: Any, labels: list[str] | None) -> None:
    def quoted(label: str) -> str:
        """In quotes, and with an apostrophe before what a spreadsheet would take for a formula."""
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_ALL, lineterminator="").writerow(
            ["'" * bool(_FORMULA.match(label)) + label]
        )
        return line.getvalue()

    names = [quoted(label) for label in labels or []]
    if names:
        stream.write(",".join(['""', *names]).encode() + b"\n")
    for i, row in enumerate(matrix):
        stream.write(",".join([*names[i : i + 1], *map(repr, row.astype(float).tolist())]).encode() + b"\n")


def _write_npy(stream: BinaryIO, matrix: Any, labels: list[str] | None) -> None:
    np.save(stream, matrix)


def _write_npz(stream: BinaryIO, matrix: Any, labels: list[str] | None) -> None:
    arrays: dict[str, Any] = {"C": matrix} | ({"labels": np.array(labels)} if labels else {})
    np.savez(stream, **arrays)


def _write_mat(stream: BinaryIO, matrix: Any, labels: list[str] | None) -> None:
    from scipy.io import savemat

    savemat(stream, {"C": matrix} | ({"labels": np.array(labels, dtype=object)} if labels else {}))


_WRITERS: dict[str, Writer] = {
    "": write_csv,
    ".csv": write_csv,
    ".txt": write_csv,
    ".npy": _write_npy,
    ".npz": _write_npz,
    ".mat": _write_mat,
}
