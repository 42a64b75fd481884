"""The exact solver."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesp.atomic import canonical_path
from mesp.blas import one_blas_thread
from mesp.cores import usable_cores
from mesp.effects import no_effect, watching_arguments
from mesp.errors import InputError
from mesp.model import tolerances
from mesp.model.arguments import not_negative, whole_number
from mesp.model.instance import Instance
from mesp.model.labels import Selection
from mesp.model.results import Progress, Solution, Status
from mesp.objectives.registry import for_computed
from mesp.planning.question import Question, pose
from mesp.search.conclusion import solution_of, status_of
from mesp.search.control import Control
from mesp.search.driver import Search
from mesp.search.parallel.explorer import Explorer
from mesp.search.parallel.vetting import connected
from mesp.search.parallel.worker_pool import affordable_threads
from mesp.search.storage.checkpoint import stated_in_checkpoint
from mesp.search.storage.run_files import RunFiles

_LARGEST_TOP = 2**63 - 1  # the most that proofs and checkpoints can state


@watching_arguments
def solve(
    C: Any,
    s: int | None,
    *,
    objective: str = "entropy",
    targets: Selection = None,
    weights: Any = None,
    keep: Selection = None,
    exclude: Selection = None,
    constraints: Any = None,
    top: int = 1,
    start: Selection = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    proof: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 30.0,
    client: Any = None,
    reopen: bool = False,
    groups: Any = None,
    sensor_std: Any = None,
    trend: Any = None,
) -> Solution:
    """Choose the best set S of s variables, and prove that no choice is better.

    Parameters
    ----------
    C
        A symmetric positive semidefinite matrix: an array, or a labelled DataFrame; or a `LowRank`, or a
        kernel from `kernel_covariance(dense=False)`. Or what `read` returned. It is never modified.
        Entropy needs a rank of s or more.
    s
        How many variables to choose, kept ones included. With None, as many as the `constraints` allow, such
        as a budget; that is for "variance" and "information".
    objective
        What is maximised: "entropy", log det C[S,S]; "variance", the share of the targets' weighted variance
        that S explains; "information", log det C[S,S] less that of C given the targets; "a-optimal", minus
        the trace of the inverse of C[S,S]; or "sparse-pca", the largest eigenvalue of C[S,S].
    targets, weights
        Variables that are to be predicted and are never chosen, by default all; and a number ≥ 0 for each
        variable of C, as an array or by label. "variance" takes both, and "information" needs targets.
        With what `read` returned, `weights` may name a column, and `targets` may be a table of places.
    keep, exclude
        Variables that must, or must not, be chosen: labels or 0-based indices. Where the labels are whole
        numbers, a number means a label.
    constraints
        lb <= A x <= ub on the 0/1 vector x of the choice: a `scipy.optimize.LinearConstraint`, a list of
        them, or a dict of them by name. Or what `rules` returned.
    top
        How many of the best distinct choices to find and prove; see `Solution.alternatives`.
    start
        A warm start: a good choice of any size, which is trimmed or completed greedily.
    time_limit, node_limit
        Seconds (`inf` or None for no limit), and nodes of the search tree. At a limit, as after Ctrl-C,
        the best choice so far is returned with a valid bound.
    gap
        A choice is optimal once none can be better by more than this: for "a-optimal" and "sparse-pca", as a
        share of its value. At least 1e-9 is used.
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
    reopen
        With readings from `read`, a station that has stopped reporting is no candidate, unless it is kept, or
        too few are open, or this is True. It is predicted either way.
    groups
        The label of each variable's group, in their order or by their labels. Groups are chosen whole, and
        `s`, `keep`, `exclude`, `start`, `constraints` and the result are about them. They stand in the order
        in which they first appear, unless they are numbered from 0. `targets` must make up whole groups.
    sensor_std
        The standard deviation of an independent error in each reading, which is not to be predicted: one
        number, or one for each variable or each group. With what `read` returned, a column's name will do.
        Entropy is then that of the readings less that of their errors. Like `groups`, it is for "entropy",
        "variance" and "information".
    trend
        For "variance": the mean is an unknown combination of these terms, as in universal kriging, and C is
        the covariance of the rest. An array or a DataFrame with a row for each variable is used as given.
        With what `read` returned, names of columns get a constant too; "1" is that alone. The value is then
        1 less the `kriging_variance` over the targets' variance in C, and may be negative.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause.

    Examples
    --------
    >>> mesp.solve([[2, 1.9, 0], [1.9, 2.1, 0], [0, 0, 1]], 2).labels
    [1, 2]
    >>> C = [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
    >>> round(mesp.solve(C, 1, objective="variance", targets=[0]).value, 2)
    0.36
    """
    node_budget = math.inf if node_limit in (None, math.inf) else whole_number(node_limit, "node_limit", 0)
    control = Control(time_limit, node_budget)
    gap = max(not_negative(gap, "gap"), tolerances.SMALLEST_GAP)
    top, seed = whole_number(top, "top", 1), whole_number(seed, "seed", 0)
    if top > _LARGEST_TOP:
        raise InputError(f"top must be at most {_LARGEST_TOP:,}, not {top}")
    workers = usable_cores() if threads is None else whole_number(threads, "threads", 1)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a Progress, not {callback!r}")
    proof, checkpoint = _path(proof, "proof"), _path(checkpoint, "checkpoint")
    if proof and checkpoint and canonical_path(proof) in _files_of(checkpoint):
        raise InputError(f"the proof and the checkpoint cannot share the file {proof}; give each its own")
    if checkpoint is None:
        no_effect("no checkpoint file is named", "checkpoint_every")
    run_files = RunFiles(proof, checkpoint, not_negative(checkpoint_every, "checkpoint_every"), control)
    given = {"keep": keep, "exclude": exclude, "targets": targets, "weights": weights}
    given |= {"groups": groups, "sensor_std": sensor_std, "trend": trend}
    stated = stated_in_checkpoint(checkpoint)  # a search goes on with the problem in the form that it had
    question = pose(C, objective, reopen, **given, constraints=constraints).resuming(
        stated and stated.exclude
    )
    if not isinstance(C, Question):
        question.warn_of_shortage(s)

    def prepare() -> tuple[Search, Any]:
        problem = question.problem(s, control.should_stop, computed=not (stated and stated.needs_dense_input))
        problem = replace(problem, was_all_noisy=bool(stated and stated.noise and not stated.noisy))
        labels = problem.labels if question.groups is None else question.groups.labels
        problem, wish = control.rationed(problem), question.indices(start, labels, "start")
        formed = stated.is_formed if stated and stated.rows.shape[1] == len(problem.matrix) else None
        instance = question.instance(problem, s, objective, formed, gap=gap, top=top, start=wish)
        cluster = None if client is None else cleanup.enter_context(connected(client))
        resumed = run_files.open(_as_stated(instance, problem.matrix))
        fresh_seed = seed + (resumed.node_count if resumed else 0)  # a resumed run tries other restarts
        used = min(workers, affordable_threads(instance.problem)) if threads is None else workers
        explorer = Explorer(instance, control, seed=fresh_seed, threads=used, records=run_files.records)
        return Search(explorer, run_files.record, resumed), cluster

    def report() -> None:
        if callback is not None and callback(search.explorer.standing.progress()) in (True,):
            control.stop(Status.INTERRUPTED)

    def has_answer() -> bool:
        return bool(search.explorer.incumbents.found or len(search.explorer.instance.constraints))

    def conclude() -> Solution:
        snapshot = run_files.seal(search)
        if proof:
            # The answer claims no more than its proof shows.
            snapshot = replace(snapshot, bound=snapshot.recorded_bound)
            run_files.conclude(snapshot, status_of(search, snapshot))
        return solution_of(search, snapshot, with_proof=bool(proof))

    with ExitStack() as cleanup:
        if proof or checkpoint:
            cleanup.enter_context(control.deferring_sigterm())
        cleanup.callback(run_files.close)
        with one_blas_thread() if workers == 1 else nullcontext():  # validating a large C gains from threads
            search, cluster = control.shield(prepare)
        try:
            with one_blas_thread(), run_files.watching(search):
                control.supervise(lambda: search.run(cluster), report, has_answer)
        except BaseException:
            run_files.seal(search)
            raise
        solution = control.shield(conclude) if proof or checkpoint else conclude()
    if callback is not None:
        callback(solution._history[-1])
    return replace(solution, notes=(*solution.notes, *question.doubts(solution.indices)))


def _as_stated(instance: Instance, given: Any) -> Instance:
    """Stored files name a factor or a kernel as it was given, also where the search chose to form it."""
    if instance.stated or instance.problem.matrix is given or not for_computed(instance.objective.name):
        return instance
    return replace(instance, problem=replace(instance.problem, matrix=given._named_as_formed()))


def _path(value: Any, argument: str) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{argument} must be the path of a file, not {value!r}")
    return Path(value).absolute()


def _files_of(checkpoint: Path) -> list[str]:
    return [canonical_path(checkpoint), canonical_path(f"{checkpoint}.steps")]
