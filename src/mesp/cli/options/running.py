"""The options for threads, proofs, checkpoints and clusters."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from mesp.atomic import canonical_path
from mesp.cli.options import common
from mesp.errors import InputError

_option = partial(common.flag, panel="Proofs and long runs", shown=True)


@dataclass(frozen=True)
class RunOptions:
    threads: Annotated[int | None, _option("N", "By default, one for each core.")] = None
    proof: Annotated[str | None, _option("FILE", "Write a proof that `mesp verify` can check.")] = None
    checkpoint: Annotated[
        str | None, _option("FILE", "Save the search here. The same command resumes from it.")
    ] = None
    checkpoint_every: Annotated[float, _option("SEC", "The time between checkpoints.")] = 30.0
    scheduler: Annotated[str | None, _option("ADDRESS", "Search on the workers of this Dask scheduler.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of `mesp.solve`."""
        return {
            "threads": self.threads,
            "proof": self.proof,
            "checkpoint": self.checkpoint,
            "checkpoint_every": self.checkpoint_every,
            "client": self.scheduler,
        }

    @contextmanager
    def applied(self, other_files: Iterable[str | None]) -> Iterator[None]:
        """For the time of reading the input and searching."""
        from mesp.blas import one_blas_thread

        others = [path for path in other_files if path]
        for flag, path in (("--proof", self.proof), ("--checkpoint", self.checkpoint)):
            if path and canonical_path(path) in map(canonical_path, others):
                raise InputError(
                    f"{flag} would overwrite {path!r}, which has another use; choose another name"
                )
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                # SIGTERM acts as Ctrl-C, so the answer is printed too.
                before = signal.signal(signal.SIGTERM, signal.default_int_handler)
                stack.callback(signal.signal, signal.SIGTERM, before)
            if self.proof or self.checkpoint:
                # The last bits of a computed matrix, and so its hash, depend on the number of BLAS threads.
                stack.enter_context(one_blas_thread())
            yield
