"""The two files that steps stream to: the proof's draft, and the journal beside a checkpoint.

Neither lets a failure to write stop the search. It is reported once, and the file is given up.
"""

import errno
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mesp.atomic import atomic_write
from mesp.proof.format import VERSION
from mesp.proof.frames import FRAME_OVERHEAD, first_line
from mesp.search.storage.checkpoint import Mark

_CHUNK = 2**22


class _StepFile:
    def __init__(self, path: Path, complain: Callable[[OSError], None]) -> None:
        self.path, self._complain = path, complain
        self._stream: BinaryIO | None = None
        self.has_failed = False

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self.has_failed:
                self.has_failed = True
                self._complain(error)

    def write(self, data: bytes) -> None:
        if self._stream and not self.has_failed:
            with self._attempt():
                self._stream.write(data)
                self._stream.flush()

    def sync(self) -> None:
        if self._stream and not self.has_failed:
            with self._attempt():
                try:
                    os.fsync(self._stream.fileno())
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a pipe or a device
                        raise

    def close(self) -> None:
        if self._stream:
            with suppress(OSError):
                self._stream.close()


class Draft(_StepFile):
    """It takes the proof's place only when it is whole."""

    def __init__(self, path: Path, complain: Callable[[OSError], None]) -> None:
        super().__init__(path, complain)
        self._context = ExitStack()
        with self._attempt():
            self._stream = self._context.enter_context(atomic_write(path))

    def write(self, data: bytes) -> None:
        super().write(data)
        if self.has_failed and self._stream:
            with suppress(OSError):
                os.ftruncate(self._stream.fileno(), 0)  # the checkpoint may need the space

    def commit(self) -> None:
        if not self.has_failed:
            with self._attempt():
                self._context.close()

    def close(self) -> None:
        with suppress(OSError), self._context:
            raise InterruptedError  # makes an uncommitted draft delete itself


class Journal(_StepFile):
    """A proof without its claim. It only grows, so each checkpoint can point at a length of it."""

    def __init__(self, path: Path, complain: Callable[[OSError], None]) -> None:
        super().__init__(path, complain)
        self._length, self._digest = 0, hashlib.sha256()

    @property
    def mark(self) -> Mark:
        return self._length, self._digest.hexdigest()

    def write(self, data: bytes) -> None:
        super().write(data)
        self._count(data)

    def replay(self, length: int) -> Iterator[bytes]:
        """The steps within its first bytes, which count as written. Its own statement may be outdated."""
        with suppress(OSError), open(self.path, "rb") as stream:
            line = stream.readline(40)
            steps_start = len(line) + int.from_bytes(stream.read(8), "little") + FRAME_OVERHEAD
            stream.seek(0)
            while data := stream.read(min(_CHUNK, length - self._length)):
                skipped = max(steps_start - self._length, 0)
                self._count(data)
                yield data[skipped:]

    def go_on(self) -> None:
        """Drop whatever was not replayed, and get ready to write."""
        with self._attempt():
            self._stream = stream = open(self.path, "a+b")  # noqa: SIM115
            stream.seek(0)
            name = first_line("proof", VERSION).split()[0]
            if not name.startswith(stream.read(len(name))):
                raise FileExistsError(errno.EEXIST, "another file has its name")
            stream.truncate(stream.seek(self._length))

    def _count(self, data: bytes) -> None:
        self._length += len(data)
        self._digest.update(data)
