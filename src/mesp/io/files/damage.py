"""Damage in binary files. Their parsers allocate what a header announces, so that is checked first."""

import io
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO

import numpy as np

from mesp.errors import InputError, MissingExtraError
from mesp.io.files.source import DAMAGE

Header = tuple[tuple[int, ...], np.dtype]

MOST_DEFLATION = 1032  # no deflated byte stands for more bytes
_MOST_GROWTH = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: MOST_DEFLATION}
_LONGEST_HEADER = 1 << 16


@contextmanager
def explaining_failures(name: str, *damage: type[Exception]) -> Iterator[None]:
    """Only the errors listed as `damage` are the file's fault. Any other may be ours, or a library's."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, damage) and not isinstance(error, NotImplementedError):
            cause = "it ends early" if isinstance(error, EOFError) else getattr(error, "strerror", None)
            raise damaged(name, cause or str(error)) from None
        raise InputError(
            f"mesp failed to read this {name} file, which may well be sound ({type(error).__name__}: "
            f"{error}); save the data in a plainer form, or in another format"
        ) from error


def blaming_the_file(name: str) -> AbstractContextManager[None]:
    """For a block that does little but parse."""
    return explaining_failures(name, *DAMAGE, ValueError, struct.error)


def damaged(name: str, cause: str) -> InputError:
    return InputError(f"it is a damaged or incomplete {name} file ({cause}); fetch or save it again")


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
