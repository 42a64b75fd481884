"""Keeping a run's proof and checkpoint: before, during and after the search."""

import glob
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from mesp.errors import InputError
from mesp.model.instance import Instance
from mesp.model.results import Status
from mesp.proof.format import pack_claim, pack_statement
from mesp.search.control import Control
from mesp.search.snapshot import Snapshot
from mesp.search.storage.checkpoint import Checkpoint, Mark, read_checkpoint, write_checkpoint
from mesp.search.storage.recording import claim_of, frames_of, statement_of
from mesp.search.storage.step_files import Draft, Journal
from mesp.search.subtree import Steps

_SYNC_INTERVAL = 1.0  # seconds; little is then left to wait for at the end


class Watched(Protocol):
    """A running search. It records steps only while it holds its lock."""

    lock: "threading.RLock"

    def snapshot(self, with_nodes: bool) -> Snapshot: ...


class RunFiles:
    """With neither path it does nothing. Call `close` whatever happens."""

    def __init__(
        self, proof: Path | None, checkpoint: Path | None, interval: float, control: Control
    ) -> None:
        self._proof, self._checkpoint, self._interval, self._control = proof, checkpoint, interval, control
        self._draft: Draft | None = None
        self._journal: Journal | None = None
        self._lock = ExitStack()
        self._watcher = threading.Thread()
        self._is_sealed = self._was_resumed = False
        self._last_failure: OSError | None = None

    @property
    def records(self) -> bool:
        return bool(self._draft or self._journal)

    def open(self, instance: Instance) -> Snapshot | None:
        """Return the state to resume from, if there is one."""
        if not (self._proof or self._checkpoint):
            return None
        self._instance, self._statement = instance, statement_of(instance)
        saved = self._read_checkpoint()
        self._was_resumed = saved is not None
        if self._proof:
            self._draft = Draft(self._proof, self._proof_failed)
        if saved and saved.snapshot.open_nodes is not None:
            self._resume_steps(saved.steps)
        elif self._proof:
            if self._journal:
                self._journal.go_on()
            self.record(pack_statement(self._statement))
        else:
            self._drop_journal()
        return saved.snapshot if saved else None

    def _read_checkpoint(self) -> Checkpoint | None:
        path = self._checkpoint
        if path is None or (os.path.exists(path) and not os.path.isfile(path)):
            return None
        self._take_lock(Path(os.path.realpath(path)))
        self._journal = Journal(Path(f"{path}.steps"), self._journal_failed)
        saved = read_checkpoint(path, self._statement, self._instance.gap) if os.path.exists(path) else None
        for target in (Path(os.path.realpath(file)) for file in (path, self._proof) if file):
            # Drafts that a killed run has left; see atomic_write.
            with suppress(OSError):
                for stale in target.parent.glob(f".{glob.escape(target.name[:100])}.{'[0-9a-f]' * 8}.part"):
                    stale.unlink()
        return saved

    def _take_lock(self, target: Path) -> None:
        """On a file beside the checkpoint, since each save replaces the checkpoint itself."""
        from filelock import FileLock, Timeout  # slow to load, and most runs do without it

        if not os.path.isdir(target.parent):  # filelock would make it; the first save reports it
            return
        try:
            # One thread takes the lock, and another gives it back.
            lock = FileLock(target.with_name(f".{target.name}.lock"), timeout=0, thread_local=False)
            self._lock.enter_context(lock)
        except Timeout:
            raise InputError(
                f"{self._checkpoint} is in use by another run; wait for it, or give another checkpoint file"
            ) from None
        except (OSError, NotImplementedError) as error:
            if os.access(target.parent, os.W_OK):  # otherwise the first save reports it
                self._report(
                    f"The checkpoint {self._checkpoint} could not be locked ({error}); "
                    "make sure that no other run uses it."
                )

    def _resume_steps(self, mark: Mark | None) -> None:
        assert self._journal is not None
        if self._draft:
            self._draft.write(pack_statement(self._statement))
        for data in self._journal.replay(mark[0] if mark else 0):
            if self._control.reason == Status.INTERRUPTED:
                raise KeyboardInterrupt
            if self._draft:
                self._draft.write(data)
        if self._journal.mark == mark:
            self._journal.go_on()
        elif self._proof:
            cause = f"{self._journal.path} is missing or damaged" if mark else "it was made without a proof"
            raise InputError(
                f"{self._checkpoint} cannot lead to a proof, since {cause}; "
                "ask for no proof, or delete the checkpoint to start afresh"
            )
        else:
            self._drop_journal()

    def _drop_journal(self) -> None:
        if self._journal:
            self._journal.close()
        self._journal = None

    def record(self, steps: Steps) -> None:
        """Called under the search's lock, so the files always lead to its present tree."""
        if steps and self.records and not self._is_sealed:
            data = steps if isinstance(steps, bytes) else frames_of(self._instance, steps)
            for file in filter(None, (self._journal, self._draft)):
                file.write(data)

    @contextmanager
    def watching(self, search: Watched) -> Iterator[None]:
        """Save at intervals, in a thread that neither the search nor Ctrl-C waits for."""
        done = threading.Event()

        def watch() -> None:
            # A new search saves at once, which shows early whether the path can be written.
            due = time.monotonic() + (self._interval if self._was_resumed else 0)
            while not done.is_set():
                if self._checkpoint and (began := time.monotonic()) >= due:
                    self._save(*self._look(search))
                    due = time.monotonic() + max(self._interval, time.monotonic() - began, 0.01)
                if done.wait(
                    min(_SYNC_INTERVAL, due - time.monotonic()) if self._checkpoint else _SYNC_INTERVAL
                ):
                    break
                for file in filter(None, (self._journal, self._draft)):
                    file.sync()

        self._watcher = threading.Thread(target=watch, name="mesp-files")
        if self._proof or self._checkpoint:
            self._watcher.start()
        try:
            yield
        finally:
            done.set()

    def seal(self, search: Watched) -> Snapshot:
        """Write the last checkpoint. A search that was left running records nothing after it."""
        if self._watcher.ident:
            self._watcher.join()
        with search.lock:
            self._is_sealed = True
            snapshot, mark = self._look(search)
        self._save(snapshot, mark)
        if self._last_failure:
            self._checkpoint_failed(self._last_failure, at_once=False)
        return snapshot

    def conclude(self, snapshot: Snapshot, status: Status) -> None:
        if self._draft:
            self._draft.write(pack_claim(claim_of(self._instance, snapshot, status)))
            self._draft.commit()

    def close(self) -> None:
        for file in filter(None, (self._journal, self._draft)):
            file.close()
        with suppress(OSError):
            self._lock.close()

    def _look(self, search: Watched) -> tuple[Snapshot, Mark | None]:
        with search.lock:
            mark = self._journal.mark if self._journal else None
            return search.snapshot(with_nodes=bool(self._checkpoint)), mark

    def _save(self, snapshot: Snapshot, mark: Mark | None) -> None:
        if self._journal:
            self._journal.sync()
        if self._checkpoint is None or (self._journal and self._journal.has_failed):
            return
        try:
            write_checkpoint(
                self._checkpoint, self._statement, Checkpoint(snapshot, self._instance.gap, mark)
            )
            self._last_failure = None
        except OSError as error:
            if not (self._last_failure or self._is_sealed):
                self._checkpoint_failed(error, at_once=True)
            self._last_failure = error

    def _checkpoint_failed(self, error: OSError, at_once: bool) -> None:
        text = f"The checkpoint {self._checkpoint} {_failure(error)}; any earlier one is as it was."
        (self._control.warn if at_once else self._control.notes.append)(text)

    def _journal_failed(self, error: OSError) -> None:
        text = f"The checkpoint's steps, {self._checkpoint}.steps, {_failure(error)}"
        self._report(f"{text}; no further checkpoint is written, and any earlier one is as it was.")

    def _proof_failed(self, error: OSError) -> None:
        self._report(
            f"The proof {self._proof} {_failure(error)}; any earlier file of that name is as it was."
        )

    def _report(self, text: str) -> None:
        self._control.notes.append(text)
        if not self._is_sealed:
            self._control.warn(text)


def _failure(error: OSError) -> str:
    return f"could not be written ({error.strerror or error})"
