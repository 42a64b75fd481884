"""The bytes of a file or of standard input, unpacked, within a size limit."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from mesp.covariance.read_log import Note, ReadLog
from mesp.errors import InputError, advising_only, unspelled
from mesp.io.files.limits import check_size

Source = str | os.PathLike[str] | tuple[str, ...]  # a file, a folder, a pattern, or several of them

ZIP_MARK = b"PK\x03\x04"
DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

_CHUNK = 1 << 22
_PACKINGS: dict[tuple[bytes, ...], tuple[str, Any]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): ("bzip2", bz2.open),
    (b"\xfd7zXZ\x00",): ("xz", lzma.open),
}


def is_path(source: Any) -> bool:
    """Or a list of them, rather than something in memory."""
    paths = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def source_name(source: Any) -> str:
    if not is_path(source):
        return "the data"
    if isinstance(source, list | tuple):
        return source_name(source[0]) + f" and {len(source) - 1} more" * (len(source) > 1)
    return "standard input" if source == "-" else os.fspath(source)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put a file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        if not is_path(source):
            raise
        raise InputError(f"{source_name(source)}: {unspelled(error)}") from None


@contextmanager
def with_few_options(log: ReadLog, *available: str) -> Iterator[None]:
    """For a file that only these options reach: no error or warning advises any other."""
    try:
        yield
    except InputError as error:
        raise InputError(advising_only(unspelled(error), available)) from None
    log.warnings[:] = [Note(advising_only(warning, available), warning.code) for warning in log.warnings]


@contextmanager
def open_source(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A seekable stream of the contents. A regular, uncompressed file is not read ahead."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in; pipe a table in, or give a file name")
        yield _unpacked(io.BytesIO(_read_within_limit(sys.stdin.buffer)))
        return
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{(error.strerror or 'cannot be opened').lower()}; check the file name") from None
    with stream:
        yield _unpacked(stream if os.path.isfile(path) else io.BytesIO(_read_within_limit(stream)))


def peek(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def read_all(stream: IO[bytes]) -> bytes:
    check_size(stream.seek(0, os.SEEK_END))
    stream.seek(0)
    return stream.read()


def zip_members(stream: IO[bytes]) -> list[zipfile.ZipInfo]:
    """The files in a zip archive, which xlsx and npz files are; none if the stream is something else."""
    if peek(stream, 4) != ZIP_MARK:
        return []
    try:
        with zipfile.ZipFile(stream) as archive:
            return [m for m in archive.infolist() if not (m.is_dir() or m.filename.startswith("__MACOSX"))]
    except (*DAMAGE, ValueError):
        raise InputError("it is a damaged or incomplete zip, xlsx or npz file; save it again") from None


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    start, members = peek(stream, 8), zip_members(stream)
    packing = "zip"
    try:
        if len(members) == 1 and not members[0].filename.endswith(".npy"):
            check_size(members[0].file_size)
            with zipfile.ZipFile(stream) as archive, archive.open(members[0]) as member:
                return io.BytesIO(_read_within_limit(member))
        for marks, (name, opener) in _PACKINGS.items():
            if start.startswith(marks):
                packing = name
                with opener(stream) as unpacking:
                    return io.BytesIO(_read_within_limit(unpacking))
    except DAMAGE as error:
        raise InputError(f"its {packing} data cannot be unpacked ({error}); fetch or save it again") from None
    stream.seek(0)
    return stream


def _read_within_limit(stream: IO[bytes]) -> bytes:
    contents = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_size(contents.tell() + len(chunk))
        contents.write(chunk)
    return contents.getvalue()
