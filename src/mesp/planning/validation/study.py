"""Estimating, choosing and predicting once for each block of time, under one time limit."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from mesp.blas import one_blas_thread
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.options import Estimation, Tracker
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option, unspelled
from mesp.model.arrays import Floats, Indices
from mesp.model.constraints import Constraints
from mesp.model.plan_results import Sweep
from mesp.model.results import Solution, Status
from mesp.planning.validation.held_out import Errors, HeldOut, ratio
from mesp.planning.validation.random_choices import random_choices
from mesp.planning.validation.results import CrossValidation, Fold
from mesp.search.clock import Clock
from mesp.search.improvement import CUT_SHORT
from mesp.text import name_some

RANDOM_CHOICES = 50
_RIVALS_SHARE = 0.25  # of a fold's time for searching
_GRACE = 1.0  # seconds past the limit at which another fold may still start
_NONE = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Task:
    """What is to be chosen, with stations given by position."""

    objective: str
    keep: Indices
    exclude: Indices
    targets: Indices
    weights: Floats | None
    constraints: Constraints

    def scored(self) -> Floats:
        """How much each station's error counts."""
        everyone = np.arange(self.constraints.rows.shape[1])
        weights = np.ones(len(everyone)) if self.weights is None else self.weights
        return weights * np.isin(everyone, self.targets) if len(self.targets) else weights

    def free(self) -> Indices:
        fixed = np.concatenate([self.keep, self.exclude, self.targets])
        return np.setdiff1d(np.arange(self.constraints.rows.shape[1]), fixed)

    def among(self, usable: Indices) -> "Task":
        """For a covariance of these stations alone. A kept station that is not among them keeps its cost."""
        keep, exclude, targets = (
            np.flatnonzero(np.isin(usable, own)) for own in (self.keep, self.exclude, self.targets)
        )
        if len(self.targets) and not len(targets):
            raise InputError("no target has usable readings; name targets with a longer record")
        rows, limits = self.constraints.rows, self.constraints.limits
        spent = rows[:, np.setdiff1d(self.keep, usable)].sum(axis=1)
        constraints = Constraints(
            np.ascontiguousarray(rows[:, usable]), limits - spent, self.constraints.names
        )
        weights = None if self.weights is None else self.weights[usable]
        return Task(self.objective, keep, exclude, targets, weights, constraints)

    def rival(self) -> "Task":
        """The same rules with the objective to compare with."""
        name = "variance" if self.objective == "entropy" else "entropy"
        barred = np.union1d(self.exclude, self.targets)
        return replace(self, objective=name, exclude=barred, targets=_NONE, weights=None)


@dataclass(frozen=True, eq=False)
class _Trial:
    """One size in one fold."""

    fold: Fold
    chosen: Indices
    errors: Errors
    baselines: dict[str, Errors]  # the random choices are pooled
    random_losses: Floats


@dataclass(eq=False)
class Study:
    """Runs the folds one after another, and sums up those that were finished."""

    readings: Readings
    blocks: list[Indices]
    options: Estimation
    task: Task
    sizes: list[int]
    present: Indices
    sweep: Callable[..., Sweep]  # `mesp.sweep`, with the options of the search
    clock: Clock
    seed: int
    progress: Tracker
    log: ReadLog
    _done: list[dict[int, _Trial]] = field(default_factory=list)
    _draws: dict[tuple[bytes, int], list[Indices]] = field(default_factory=dict)
    _unusable: set[int] = field(default_factory=set)  # stations that some fold dropped
    _scoring_seconds: float = 0.0
    _was_cut_short: bool = False  # some choice was dropped for that reason

    def run(self) -> dict[int, CrossValidation]:
        """By size, without the sizes for which some fold has no choice."""
        for block in self.blocks:
            if self._done and self.clock.seconds_left < -_GRACE:
                break
            try:
                trials = self._fold(block)
            except InputError as error:
                fold = f"fold {len(self._done) + 1} of {len(self.blocks)}"
                raise InputError(f"{unspelled(error)} (in {fold}, which lacks one block of rows)") from None
            is_late = self._was_cut_short or self.clock.seconds_left <= 0
            if self._done and is_late and self._done[-1].keys() - trials.keys():
                break
            self._done.append(trials)
            if self._was_cut_short and not trials:
                break
        self.progress(1.0)
        sizes = [size for size in self.sizes if all(size in trials for trials in self._done)]
        if not sizes and self._was_cut_short:
            raise InputError(
                f"the time limit left no fold the time for a sound choice; raise {option('time_limit')}"
            )
        if not sizes:
            raise InputError(
                "some fold found no choice that meets the constraints; loosen them, or raise "
                f"{option('time_limit')}"
            )
        return {size: self._summary(size) for size in sizes}

    def _ends(self, block: Indices) -> list[Hashable]:
        ends = block[[0, -1]]
        return (ends if self.readings.times is None else self.readings.times.labels[ends]).tolist()

    def _fold(self, block: Indices) -> dict[int, _Trial]:
        began, log, left = self.clock.seconds, ReadLog(), len(self.blocks) - len(self._done)
        self.progress(len(self._done) / len(self.blocks))
        held = HeldOut(self.readings, block, self.options, self.task.scored(), log)
        self._take_note(held.estimate.kept, log)
        overhead = (left - 1) * (self.clock.seconds - began) + left * self._scoring_seconds
        deadline = self.clock.seconds + (self.clock.seconds_left - overhead) / left
        try:
            rivals = self._choose(held, self.task.rival(), _RIVALS_SHARE * (deadline - self.clock.seconds))
        except InputError:  # as when the rank is too low for entropy; the rules' own faults come up below
            rivals = {}
        choices = self._choose(held, self.task, deadline - self.clock.seconds, tracked=True)
        began = self.clock.seconds
        with one_blas_thread():
            fixed = {"present": held.errors(self.present)} if len(self.present) else {}
            fixed["mean"] = held.errors(_NONE)
            trials = {}
            for size, (chosen, status) in choices.items():
                rival = {self.task.rival().objective: held.errors(rivals[size][0])} if size in rivals else {}
                trials[size] = self._trial(held, block, chosen, status, rival | fixed)
        self._scoring_seconds = self.clock.seconds - began
        return trials

    def _take_note(self, usable: Indices, log: ReadLog) -> None:
        """The folds' warnings differ in their figures, so only the first of each kind is passed on."""
        self._unusable.update(np.setdiff1d(np.arange(len(self.readings.labels)), usable).tolist())
        self.log.take_warnings(log, but={"dropped-stations", *(one.code for one in self.log.warnings)})

    def _choose(
        self, held: HeldOut, task: Task, seconds: float, tracked: bool = False
    ) -> dict[int, tuple[Indices, Status]]:
        """By size, the choice among all stations and how its search ended."""
        usable, own = held.estimate.kept, task.among(held.estimate.kept)
        # A kept station without a history holds its place, and no more can be chosen than have one.
        idle, most = len(task.keep) - len(own.keep), len(own.keep) + len(own.free())
        wanted = {size: min(size - idle, most) for size in self.sizes}
        found = {0: (_NONE, Status.OPTIMAL)}
        began, seconds = self.clock.seconds, max(seconds, 0)

        def report(*_: Any) -> None:
            share = min((self.clock.seconds - began) / seconds, 1) if tracked and seconds else 0
            self.progress((len(self._done) + share) / len(self.blocks))

        def search(sizes: list[int], **limits: Any) -> Sweep:
            sweep = self.sweep(held.estimate.matrix, sizes, callback=report, **limits, **vars(own))
            if sweep.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            return sweep

        if sizes := sorted(set(wanted.values()) - {0}):
            for one in search(sizes, time_limit=seconds):
                if one.labels and (sound := self._sound(one, search)):
                    found[len(one.indices)] = usable[sound.indices], one.status
        return {size: found[count] for size, count in wanted.items() if count in found}

    def _sound(self, solution: Solution, search: Callable[..., Sweep]) -> Solution | None:
        """A choice that was cut short says nothing of the method. It is made again with all the time left."""
        if CUT_SHORT in solution.notes and (seconds := self.clock.seconds_left) > 0:
            (solution,) = search([len(solution.indices)], time_limit=seconds, node_limit=0)
        if solution.labels and CUT_SHORT not in solution.notes:
            return solution
        self._was_cut_short = True
        return None

    def _trial(
        self, held: HeldOut, block: Indices, chosen: Indices, status: Status, baselines: dict[str, Errors]
    ) -> _Trial:
        errors, losses, pooled = held.errors(chosen), [], None
        for draw in self._random_choices(held.estimate.kept, chosen):
            own = held.errors(draw)
            losses.append(own.loss)
            pooled = own if pooled is None else pooled + own
        assert pooled is not None
        if self.task.objective == "entropy":
            baselines = {"entropy": errors} | baselines
        chosen = np.union1d(chosen, self.task.keep)
        first, last = self._ends(block)
        fold = Fold(first, last, [self.readings.labels[j] for j in chosen.tolist()], status, errors.rmse)
        return _Trial(fold, chosen, errors, baselines | {"random": pooled}, np.array(losses))

    def _random_choices(self, usable: Indices, chosen: Indices) -> list[Indices]:
        """The same ones in every fold that has the same stations, as a network would be."""
        if (key := (usable.tobytes(), len(chosen))) not in self._draws:
            own = self.task.among(usable)
            draws = random_choices(
                np.searchsorted(usable, chosen),
                keep=own.keep,
                free=own.free(),
                constraints=own.constraints,
                count=RANDOM_CHOICES,
                seed=self.seed,
            )
            self._draws[key] = [usable[draw] for draw in draws]
        return self._draws[key]

    def _summary(self, size: int) -> CrossValidation:
        import pandas as pd

        trials, weights = [own[size] for own in self._done], self.task.scored()
        errors = reduce(add, (trial.errors for trial in trials))
        if not errors.readings:
            raise InputError(
                "no block has a reading to predict at a station that the other rows know; give more rows"
            )
        shared = [name for name in trials[0].baselines if all(name in trial.baselines for trial in trials)]
        baselines = {name: reduce(add, (trial.baselines[name] for trial in trials)) for name in shared}
        random = np.sort(np.sqrt(np.sum([trial.random_losses for trial in trials], axis=0) / errors.readings))
        columns = {
            "chosen": np.mean([np.isin(np.arange(len(weights)), trial.chosen) for trial in trials], axis=0),
            "rmse": errors.rmse_by_station,
            "coverage": ratio(errors.covered, errors.predicted),
        } | {name: own.rmse_by_station for name, own in baselines.items()}
        return CrossValidation(
            size=size,
            objective=self.task.objective,
            rmse=errors.rmse,
            rmse_left_out=float(np.sqrt(ratio(errors.loss, weights @ errors.predicted))),
            standardized=self.options.standardize,
            baselines={name: own.rmse for name, own in baselines.items()}
            | {"random": float(np.median(random))},
            random_rmse=random,
            coverage=float(ratio(errors.covered[weights > 0].sum(), errors.predicted[weights > 0].sum())),
            stations=pd.DataFrame(
                columns, index=pd.Index(self.readings.labels, name="station", tupleize_cols=False)
            ),
            folds=[trial.fold for trial in trials],
            notes=self._notes(),
        )

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if len(self._done) < len(self.blocks):
            notes.append(
                f"The time limit left room for only {len(self._done)} of the {len(self.blocks)} folds."
            )
        if self._was_cut_short:
            notes.append("Choices that the time limit cut short were left out.")
        if self._unusable:
            names = name_some(self.readings.labels[j] for j in sorted(self._unusable))
            notes.append(
                f"In some folds, {counted(len(self._unusable), 'station')} had no usable readings outside "
                f"the block, and could be neither used nor scored there: {names}."
            )
        return tuple(notes)
