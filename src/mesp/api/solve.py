"""The exact solver."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mesp import tolerances
from mesp.blas import one_blas_thread
from mesp.constraints import make_constraints
from mesp.errors import InputError
from mesp.labels import Selection, find_indices
from mesp.objective import rounding_sensitivity
from mesp.problem import make_problem, not_negative, whole_number
from mesp.results import Choice, Progress, Solution, Status
from mesp.search.cluster import connected
from mesp.search.control import Control
from mesp.search.crew import usable_cores
from mesp.search.driver import Search
from mesp.search.instance import Instance
from mesp.search.keeper import Keeper
from mesp.search.snapshot import Snapshot

_LARGEST_TOP = 2**63 - 1  # the most that proofs and checkpoints can state


def solve(
    C: Any,
    s: int,
    *,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    top: int = 1,
    start: Selection = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap: float = 1e-6,
    threads: int | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    proof: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 30.0,
    client: Any = None,
) -> Solution:
    """Maximise log det C[S,S] over the sets S of s variables, and prove that no choice is better.

    Parameters
    ----------
    C
        A symmetric positive semidefinite matrix of rank s or more: an array, or a labelled DataFrame.
        It is never modified.
    s
        How many variables to choose, kept ones included.
    keep, exclude
        Variables that must, or must not, be chosen: labels or 0-based indices. Where the labels are whole
        numbers, a number means a label.
    constraints
        lb <= A x <= ub on the 0/1 vector x of the choice: a `scipy.optimize.LinearConstraint`, a list of
        them, or a dict of them by name.
    top
        How many of the best distinct choices to find and prove; see `Solution.alternatives`.
    start
        A warm start: a good choice of any size, which is trimmed or completed greedily.
    time_limit, node_limit
        Seconds (`inf` or None for no limit), and nodes of the search tree. At a limit, as after Ctrl-C,
        the best choice so far is returned with a valid bound.
    gap
        A choice is optimal once none can be better by more than this, in nats. At least 1e-9 is used.
    threads
        By default as many as the process has cores. Any number gives the same optimal value.
    seed
        Of the restarts in local search. With one thread, a search repeats exactly.
    callback
        Called with a `Progress` about ten times a second and once at the end, in the caller's thread.
        Returning True stops the search, with the status "interrupted".
    proof
        A file to write, from which `verify` can confirm the answer and its bound.
    checkpoint, checkpoint_every
        A file that holds the search's state. It is written at this interval in seconds and at the end,
        and a call that finds it goes on from there. If either file cannot be written, `notes` says so.
    client
        A `distributed.Client`, or the address of a Dask scheduler, whose workers grow the tree.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause.

    Examples
    --------
    >>> solve([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], 2).labels
    [1, 2]
    """
    control = Control(
        math.inf if time_limit is None else not_negative(time_limit, "time_limit"),
        math.inf if node_limit in (None, math.inf) else whole_number(node_limit, "node_limit", 0),
    )
    gap = max(not_negative(gap, "gap"), tolerances.SMALLEST_GAP)
    top, seed = whole_number(top, "top", 1), whole_number(seed, "seed", 0)
    if top > _LARGEST_TOP:
        raise InputError(f"top must be at most {_LARGEST_TOP:,}, not {top}")
    threads = usable_cores() if threads is None else whole_number(threads, "threads", 1)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a Progress, not {callback!r}")
    proof, checkpoint = _path(proof, "proof"), _path(checkpoint, "checkpoint")
    if proof and checkpoint and os.path.realpath(proof) in _files_of(checkpoint):
        raise InputError(f"the proof and the checkpoint cannot share the file {proof}; give each its own")
    keeper = Keeper(proof, checkpoint, not_negative(checkpoint_every, "checkpoint_every"), control)

    def prepare() -> tuple[Search, Any]:
        problem = make_problem(C, s, keep, exclude, control.should_stop)
        rows = make_constraints(constraints, len(problem.matrix))
        instance = Instance(problem, rows, gap, top, find_indices(start, problem.labels, "start"))
        cluster = None if client is None else cleanup.enter_context(connected(client))
        resumed = keeper.open(instance)
        return Search(
            instance, control, seed, keeper.record if keeper.records else None, threads, resumed
        ), cluster

    def report() -> None:
        if callback is not None and callback(search.progress()) in (True,):
            control.stop(Status.INTERRUPTED)

    def has_answer() -> bool:
        return bool(search.incumbents.found or len(search.instance.constraints))

    def conclude() -> Solution:
        snapshot = keeper.seal(search)
        if proof:
            # The answer claims no more than its proof shows.
            snapshot = replace(snapshot, bound=snapshot.recorded_bound)
            keeper.conclude(snapshot, _status(search, snapshot))
        return _solution(search, snapshot, with_proof=bool(proof))

    with ExitStack() as cleanup:
        if proof or checkpoint:
            cleanup.enter_context(control.deferring_sigterm())
        cleanup.callback(keeper.close)
        with one_blas_thread() if threads == 1 else nullcontext():  # validating a large C gains from threads
            search, cluster = control.shield(prepare)
        try:
            with one_blas_thread(), keeper.watching(search):
                control.supervise(lambda: search.run(cluster), report, has_answer)
        except BaseException:
            keeper.seal(search)
            raise
        solution = control.shield(conclude) if proof or checkpoint else conclude()
    if callback is not None:
        callback(solution._history[-1])
    return solution


def _path(value: Any, argument: str) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{argument} must be the path of a file, not {value!r}")
    return Path(value).absolute()


def _files_of(checkpoint: Path) -> list[str]:
    return [os.path.realpath(checkpoint), os.path.realpath(f"{checkpoint}.steps")]


def _status(search: Search, snapshot: Snapshot) -> Status:
    """As far as the tree shows it."""
    instance, found = search.instance, snapshot.found
    is_close = instance.top == 1 and found and snapshot.bound - found[0][0] <= instance.gap
    if snapshot.is_finished or (is_close and instance.problem.checked):
        return Status.OPTIMAL if found else Status.INFEASIBLE
    return search.control.reason or Status.INTERRUPTED


def _solution(search: Search, snapshot: Snapshot, with_proof: bool) -> Solution:
    instance, problem, found = search.instance, search.instance.problem, snapshot.found
    is_refuted = search.is_refuted and not found
    finished, bound = snapshot.is_finished or is_refuted, snapshot.bound
    status = Status.INFEASIBLE if is_refuted else _status(search, snapshot)
    choices = [
        Choice(np.array(choice), problem.labels_of(np.array(choice)), value) for value, choice in found
    ]
    best = choices[0] if choices else Choice(np.empty(0, dtype=np.intp), [], -math.inf)
    bound = -math.inf if finished and not choices else float(max(bound, best.value))
    gap = bound - best.value if choices else math.inf
    notes = [*problem.notes, *search.control.notes]
    if is_refuted and with_proof and not snapshot.is_finished:
        notes.append("The proof shows only a bound: the search was stopped before it ruled out every choice.")
    if (choices and not problem.invertible) or (choices and problem.size <= 1000):
        doubt = rounding_sensitivity(problem.matrix, best.indices)
        if doubt > instance.gap:
            notes.append(
                "The chosen variables are nearly dependent, so rounding leaves doubt: the answer holds for "
                "C exactly as given, but a change in the last digit of its entries can move the value by "
                f"{doubt:.0e}, which is more than the gap."
            )
    if finished and 0 < len(choices) < instance.top:
        notes.append(f"Only {len(choices)} of the {instance.top} choices asked for exist.")
    if finished and not choices and not is_refuted:
        notes.append("Any choice that meets the constraints is singular.")
    seconds = search.control.seconds
    end = Progress(best.value, bound, gap, snapshot.node_count, seconds)
    return Solution(
        status, best.indices, best.labels, best.value, bound, gap, snapshot.node_count, seconds,
        choices, search.conflicts if is_refuted else (), tuple(notes), (*search.history, end),
        max(snapshot.bound - choices[-1].value, 0.0) if len(choices) == instance.top else 0.0,
    )  # fmt: skip
