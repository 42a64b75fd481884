"""SciPy's MATLAB reader behind a check of the file's structure: damage can crash its compiled code."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

from mesp.covariance.dense import MAX_VARIABLES
from mesp.errors import InputError
from mesp.io.files.damage import MOST_DEFLATION

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15  # element types; a compressed element has a checksum of its own
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS, _PLAIN_CLASSES, _IS_COMPLEX = 5, range(4, 16), 0x800
_VERSION_4_WIDTHS = {0: 8, 1: 4, 2: 4, 3: 2, 4: 2, 5: 1}  # bytes, by the tens of the type code


def list_variables(stream: IO[bytes]) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable."""
    from scipy.io import whosmat

    _check_file(stream)
    return whosmat(stream)


def load_variables(stream: IO[bytes], names: list[str]) -> dict[str, Any]:
    """Those of the named variables that the file holds. Raises ValueError, among others, if it is damaged."""
    from scipy.io import loadmat

    _check_file(stream)
    found = loadmat(stream, variable_names=names)
    for array in found.values():
        if hasattr(array, "indptr"):
            if math.prod(array.shape) > MAX_VARIABLES**2:  # each caller fills in the zeros
                raise InputError(
                    f"it holds a sparse matrix of {array.shape[0]:,} × {array.shape[1]:,}, above the "
                    f"limit of {MAX_VARIABLES**2:,} entries; keep fewer rows or columns"
                )
            array.check_format(full_check=True)
            if (array.indptr[1:] < array.indptr[:-1]).any():
                raise ValueError("its sparse columns are out of order")
    return {name: found[name] for name in names if name in found}


def is_matlab_5(start: bytes) -> bool:
    """From the file's first 128 bytes. Versions 6 and 7 have the same layout."""
    return start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or start.startswith(b"MATLAB 5")


def unpacked_sizes(stream: IO[bytes]) -> list[int]:
    """The bytes that each variable of a version 5 file announces."""
    stream.seek(0)
    order = "<" if stream.read(_HEADER).endswith(b"IM") else ">"
    elements = _elements(stream, order, _HEADER, stream.seek(0, io.SEEK_END))
    return [
        _check_compressed(stream, order, start, end) if kind == _COMPRESSED else end - start
        for kind, start, end in elements
    ]


def _check_file(stream: IO[bytes]) -> None:
    stream.seek(0)
    header, size = stream.read(_HEADER), stream.seek(0, io.SEEK_END)
    if 0 in header[:4]:
        _check_version_4(stream, size)
    elif size < _HEADER:
        raise EOFError
    else:
        order = "<" if header.endswith(b"IM") else ">"
        for kind, start, end in _elements(stream, order, _HEADER, size):
            if kind == _COMPRESSED:
                _check_compressed(stream, order, start, end)
            else:
                _check(stream, order, kind, start, end)
    stream.seek(0)


def _check_version_4(stream: IO[bytes], size: int) -> None:
    start = 0
    while start + 20 <= size:
        stream.seek(start)
        header = stream.read(20)
        order = "<" if int.from_bytes(header[:4], "little") < 5000 else ">"
        code, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", header)
        if code // 10 % 10 not in _VERSION_4_WIDTHS:
            raise ValueError(f"a variable has the unknown type {code}")
        parts = 2 if imaginary == 1 and code % 10 != 2 else 1  # a sparse one has a column for that
        start += 20 + name_length + rows * columns * parts * _VERSION_4_WIDTHS[code // 10 % 10]
    if start != size:
        raise EOFError


def _check_compressed(stream: IO[bytes], order: str, start: int, end: int) -> int:
    """Return the size that the element announces."""
    stream.seek(start)
    tag = zlib.decompressobj().decompress(stream.read(min(end - start, 4096)), 8)
    if len(tag) < 8 or (size := struct.unpack(f"{order}II", tag)[1]) > (end - start) * MOST_DEFLATION:
        raise EOFError
    return size


def _elements(stream: IO[bytes], order: str, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type of each element between two offsets, and where its data start and end."""
    while start + 8 <= end:
        stream.seek(start)
        kind, length = struct.unpack(f"{order}II", stream.read(8))
        if kind >> 16:  # the short form, with its data inside the tag
            kind, length = kind & 0xFFFF, 0
        if start + 8 + length > end:
            raise EOFError
        yield kind, start + 8, start + 8 + length
        start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check(stream: IO[bytes], order: str, kind: int, start: int, end: int) -> None:
    if kind in _PLAIN_TYPES or (kind == _MATRIX and start == end):
        return
    if kind != _MATRIX:
        raise ValueError(f"an element has the unknown type {kind}")
    parts = list(_elements(stream, order, start, end))
    stream.seek(start + 8)
    (flags,) = struct.unpack(f"{order}I", stream.read(4))
    if flags & 0xFF in _PLAIN_CLASSES:
        count = 4 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _IS_COMPLEX)
        if len(parts) != count or any(part[0] == _MATRIX for part in parts):
            raise ValueError("an array has the wrong parts")
    for part in parts:
        _check(stream, order, *part)
