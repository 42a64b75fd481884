"""Damage in array files. Their parsers allocate what a header announces, so that is checked first."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from mesp.errors import InputError
from mesp.io.files.source import DAMAGE

Header = tuple[tuple[int, ...], np.dtype]

MOST_DEFLATION = 1032  # no deflated byte stands for more bytes
_MOST_GROWTH = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: MOST_DEFLATION}
_LONGEST_HEADER = 1 << 16


@contextmanager
def blaming_the_file(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these parsers raise all kinds on damaged input
        cause = "it ends early" if isinstance(error, DAMAGE) else str(error)
        raise InputError(f"it is a damaged {name} file ({cause}); save it again") from None


def npy_header(stream: IO[bytes]) -> tuple[Header, int]:
    """The shape and type of the array, and the fewest bytes that a whole file of it has."""
    start = io.BytesIO(stream.read(_LONGEST_HEADER))
    is_old = np.lib.format.read_magic(start) == (1, 0)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
    )(start)
    return (shape, dtype), start.tell() + (0 if dtype.hasobject else math.prod(shape) * dtype.itemsize)


def npz_headers(stream: IO[bytes]) -> dict[str, Header]:
    """The header of each array. Raises EOFError if one announces more than the archive holds."""
    headers, size = {}, stream.seek(0, io.SEEK_END)
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            with archive.open(member) as contents:
                headers[member.filename.removesuffix(".npy")], needed = npy_header(contents)
            room = min(member.compress_size, size) * _MOST_GROWTH.get(member.compress_type, math.inf)
            if needed > min(member.file_size, room):
                raise EOFError
    stream.seek(0)
    return headers
