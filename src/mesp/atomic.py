"""Writing a file so that a failure leaves the previous one untouched."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Windows replaces no file that is open. Virus scanners and indexers let go within moments; Excel does not.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)  # seconds


def canonical_path(path: str | os.PathLike[str]) -> str:
    """Equal for two names of one file, which need not exist. Windows and macOS ignore case by default."""
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` only if the block succeeds."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must be written to, not replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if sys.platform != "win32":  # there the mode is only "read-only", and such a draft cannot be deleted
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
        _replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    for pause in (*_PAUSES, None):
        try:
            return os.replace(draft, target)
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if pause is None:
                cause = "it is open in another program, or read-only; close it or choose another name"
                raise PermissionError(error.errno, cause) from error
            time.sleep(pause)
