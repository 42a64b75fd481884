"""One BLAS thread while a search runs: on small matrices more only get in each other's way.

threadpoolctl limits MKL, and libraries built on OpenMP, for the calling thread, and the others for the whole
process. It lets only one thread at a time change OpenBLAS's limit, which may be the caller's.
It does not know Apple's Accelerate, which from macOS 15 has a switch for the calling thread.
"""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # of Accelerate's enum BLAS_THREADING

_lock = threading.Lock()
_users = 0
_original: list[int] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _libraries(per_thread: bool) -> list[Any]:
    return [
        library
        for library in _controller().lib_controllers
        if per_thread
        == (library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp")
    ]


def _swap(libraries: list[Any], counts: list[int] | None = None) -> list[int]:
    """Set each library's threads, to one by default, and return what they were."""
    before = [library.num_threads for library in libraries]
    if libraries:
        # Leaving a limiter, even one of no library, gives up the sole right to change OpenBLAS's limit.
        with _controller().select(prefix=[]).limit():
            for library, count in zip(libraries, counts or [1] * len(libraries), strict=True):
                library.set_num_threads(count)
    return before


@cache
def _accelerate() -> Any:
    """The library, if it has the switch."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            if hasattr(library, "BLASSetThreading"):
                return library
    return None


@contextmanager
def _one_accelerate_thread_here() -> Iterator[None]:
    with ExitStack() as stack:
        if library := _accelerate():
            stack.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_SINGLE_THREADED)
        yield


@contextmanager
def one_blas_thread_here() -> Iterator[None]:
    """For each thread that is started within `one_blas_thread`."""
    before = _swap(_libraries(per_thread=True))
    try:
        with _one_accelerate_thread_here():
            yield
    finally:
        _swap(_libraries(per_thread=True), before)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Process-wide limits are set by the first to enter, and restored by the last to leave."""
    global _users, _original
    with _lock:
        if _users == 0:
            _original = _swap(_libraries(per_thread=False))
        _users += 1
    try:
        with one_blas_thread_here():
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _swap(_libraries(per_thread=False), _original)
