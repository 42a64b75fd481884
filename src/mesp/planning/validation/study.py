"""Estimating, choosing and predicting once for each block of time, under one time limit."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from mesp.blas import one_blas_thread
from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.options import Estimation, Tracker
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option, unspelled
from mesp.io.records import closed_stations
from mesp.io.tables.sites import Sites
from mesp.model.arrays import NO_INDICES, Floats, Indices, Mask
from mesp.model.covariance import is_computed
from mesp.model.plan_results import Sweep
from mesp.model.problem import Groups
from mesp.model.results import Solution, Status
from mesp.objectives.heuristics.constrained_greedy import greedy_within
from mesp.planning.question import Question
from mesp.planning.validation.held_out import Errors, HeldOut, ratio
from mesp.planning.validation.random_choices import random_choices
from mesp.planning.validation.results import CrossValidation, Fold
from mesp.planning.validation.splits import Split, highest_times
from mesp.planning.validation.task import Task
from mesp.search.clock import Clock
from mesp.search.improvement import CUT_SHORT
from mesp.text import name_some

RANDOM_CHOICES = 50
BLEND = 0.25  # the share that is tried where none was asked for
_OTHERS_SHARE = 0.25  # of a fold's time for searching, for each other choice that it is compared with
_FIT_SECONDS = 3e-5  # about, for each pair of stations, to fit a kernel to few rows
_GRACE = 1.0  # seconds past the limit at which another fold may still start


@dataclass(frozen=True, eq=False)
class _Trial:
    """One size in one fold."""

    fold: Fold
    chosen: Indices
    errors: Errors
    baselines: dict[str, Errors]  # the random choices are pooled
    random_losses: Floats


def _by_quantity(groups: Groups | None, errors: Errors, baselines: dict[str, Errors]) -> Any:
    import pandas as pd

    if groups is None or not groups.quantities:
        return None
    codes, names = pd.factorize(np.array(groups.quantities, dtype=object))

    def mean(sums: Floats, own: Errors) -> Floats:
        return ratio(*(np.bincount(codes, part).astype(float) for part in (sums, own.predicted)))

    columns = {"rmse": np.sqrt(mean(errors.squares, errors)), "coverage": mean(errors.covered, errors)}
    columns |= {name: np.sqrt(mean(own.squares, own)) for name, own in baselines.items()}
    return pd.DataFrame(columns, pd.Index(names, name="quantity"))


@dataclass(eq=False)
class Study:
    """Runs the folds one after another, and sums up those that were finished."""

    readings: Readings
    splits: list[Split]
    forward: bool
    reopen: bool
    sites: Sites | None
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
    _draws: dict[tuple[bytes, bytes, int], list[Indices]] = field(default_factory=dict)
    _unusable: set[int] = field(default_factory=set)  # stations that some fold dropped
    _scoring_seconds: float = 0.0
    _was_cut_short: bool = False  # some choice was dropped for that reason
    _had_no_time_to_blend: bool = False
    _was_short_of_open: bool = False

    def run(self) -> dict[int, CrossValidation]:
        """By size, without the sizes for which some fold has no choice."""
        for split in self.splits:
            if self._done and self.clock.seconds_left < -_GRACE:
                break
            try:
                trials = self._fold(split)
            except InputError as error:
                fold = f"fold {len(self._done) + 1} of {len(self.splits)}"
                rows = "has only the rows before its cut" if self.forward else "lacks one block of rows"
                raise InputError(f"{unspelled(error)} (in {fold}, which {rows})") from None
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

    @cached_property
    def _is_high(self) -> Mask:
        return highest_times(self.readings, self.splits, bool(self.options.standardize))

    def _ends(self, block: Indices) -> list[Hashable]:
        ends = block[[0, -1]]
        return (ends if self.readings.times is None else self.readings.times.labels[ends]).tolist()

    def _fold(self, split: Split) -> dict[int, _Trial]:
        began, log, left = self.clock.seconds, ReadLog(), len(self.splits) - len(self._done)
        self.progress(len(self._done) / len(self.splits))
        held = HeldOut(self.readings, split, self.options, self.task.scored(), self._is_high, log)
        if self.options.blend:
            held, others = held.blended(self.sites, self.options, log), {"unblended": held}
        else:
            others = self._with_a_blend(held, self.clock.seconds - began, left)
        self._take_note(held.estimate.kept, log)
        overhead = (left - 1) * (self.clock.seconds - began) + left * self._scoring_seconds
        seconds, self._scoring_seconds = (self.clock.seconds_left - overhead) / left, 0.0
        trials: dict[int, _Trial] = {}
        for task, sizes in self._tasks(split, held.estimate.kept):
            deadline = self.clock.seconds + seconds * len(sizes) / len(self.sizes)
            trials |= self._trials(held, others, split.block, task, sizes, deadline)
        return trials

    def _with_a_blend(self, held: HeldOut, estimating: float, folds: int) -> dict[str, HeldOut]:
        """To compare with, if there are coordinates and these folds have the time for it."""
        if self.sites is None or self.sites.coordinates is None or is_computed(held.estimate.matrix):
            return {}
        count = len(held.estimate.kept)
        fitting = estimating + _FIT_SECONDS * count**2 * (1 + count / 1000)
        self._had_no_time_to_blend |= folds * (estimating + fitting) > self.clock.seconds_left
        with suppress(InputError):  # as when some lack coordinates
            if not self._had_no_time_to_blend:
                return {"blend": held.blended(self.sites, replace(self.options, blend=BLEND), ReadLog())}
        return {}

    def _tasks(self, split: Split, usable: Indices) -> list[tuple[Task, list[int]]]:
        """The sizes that the stations which are open at the end of the history can serve, and the others."""
        if self.reopen or not len(closed := closed_stations(self.readings.rows(split.past))):
            return [(self.task, self.sizes)]
        among_open = self.task.without(closed)
        most = len(self.task.keep) + np.isin(among_open.free(), self.task.stations_of(usable)).sum()
        fitting, larger = ([size for size in self.sizes if (size <= most) == fits] for fits in (True, False))
        self._was_short_of_open |= bool(larger)
        return [(task, sizes) for task, sizes in ((among_open, fitting), (self.task, larger)) if sizes]

    def _trials(
        self,
        held: HeldOut,
        others: dict[str, HeldOut],
        block: Indices,
        task: Task,
        sizes: list[int],
        deadline: float,
    ) -> dict[int, _Trial]:
        """`others` are other estimates, each of which makes its own choice and predicts by itself."""
        compared = {task.rival().objective: (held, task.rival())} | {k: (v, task) for k, v in others.items()}
        their_choices = {}
        for name, (own, own_task) in compared.items():
            with suppress(
                InputError
            ):  # as when the rank is too low for entropy; the rules' faults come below
                seconds = _OTHERS_SHARE * (deadline - self.clock.seconds)
                their_choices[name] = self._choose(own, own_task, sizes, seconds)
        choices = self._choose(held, task, sizes, deadline - self.clock.seconds, tracked=True)
        began, trials = self.clock.seconds, {}
        with one_blas_thread():
            fixed = {"present": held.errors(task.columns_of(self.present))} if len(self.present) else {}
            fixed["mean"] = held.errors(NO_INDICES)
            for size, (chosen, status) in choices.items():
                baselines = {
                    name: compared[name][0].errors(task.columns_of(theirs[size][0]))
                    for name, theirs in their_choices.items()
                    if size in theirs
                }
                baselines |= self._greedy(held, task, len(chosen)) | fixed
                trials[size] = self._trial(held, task, block, chosen, status, baselines)
        self._scoring_seconds += self.clock.seconds - began
        return trials

    def _greedy(self, held: HeldOut, task: Task, size: int) -> dict[str, Errors]:
        if not size:
            return {"greedy": held.errors(NO_INDICES)}
        usable, arguments = task.stations_of(held.estimate.kept), vars(task.among(held.estimate.kept)).copy()
        objective = arguments.pop("objective")
        choice = greedy_within(Question(held.estimate.matrix, **arguments).accepted(size, objective))
        return {} if choice is None else {"greedy": held.errors(task.columns_of(usable[choice]))}

    def _take_note(self, usable: Indices, log: ReadLog) -> None:
        """The folds' warnings differ in their figures, so only the first of each kind is passed on."""
        self._unusable.update(np.setdiff1d(np.arange(len(self.readings.labels)), usable).tolist())
        self.log.take_warnings(log, but={"dropped-stations", *(one.code for one in self.log.warnings)})

    def _choose(
        self, held: HeldOut, task: Task, sizes: list[int], seconds: float, tracked: bool = False
    ) -> dict[int, tuple[Indices, Status]]:
        """By size, the choice among all stations and how its search ended."""
        usable, own = task.stations_of(held.estimate.kept), task.among(held.estimate.kept)
        # A kept station without a history holds its place, and no more can be chosen than have one.
        idle, most = len(task.keep) - len(own.keep), len(own.keep) + len(own.free())
        wanted = {size: min(size - idle, most) for size in sizes}
        found = {0: (NO_INDICES, Status.OPTIMAL)}
        began, seconds = self.clock.seconds, max(seconds, 0)

        def report(*_: Any) -> None:
            share = min((self.clock.seconds - began) / seconds, 1) if tracked and seconds else 0
            self.progress((len(self._done) + share) / len(self.splits))

        def search(counts: list[int], **limits: Any) -> Sweep:
            sweep = self.sweep(held.estimate.matrix, counts, callback=report, **limits, **vars(own))
            if sweep.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            return sweep

        if counts := sorted(set(wanted.values()) - {0}):
            for one in search(counts, time_limit=seconds):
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
        self,
        held: HeldOut,
        task: Task,
        block: Indices,
        chosen: Indices,
        status: Status,
        baselines: dict[str, Errors],
    ) -> _Trial:
        errors, losses, pooled = held.errors(task.columns_of(chosen), with_intervals=True), [], None
        for draw in self._random_choices(task, held.estimate.kept, chosen):
            own = held.errors(task.columns_of(draw))
            losses.append(own.loss)
            pooled = own if pooled is None else pooled + own
        assert pooled is not None
        if self.task.objective == "entropy":
            baselines = {"entropy": errors} | baselines
        chosen = np.union1d(chosen, self.task.keep)
        names = self.readings.labels if task.groups is None else task.groups.labels
        (first, last), labels = self._ends(block), [names[j] for j in chosen.tolist()]
        chosen = task.columns_of(chosen)
        fold = Fold(first, last, labels, status, errors.rmse, held.availability(chosen))
        return _Trial(fold, chosen, errors, baselines | {"random": pooled}, np.array(losses))

    def _random_choices(self, task: Task, usable: Indices, chosen: Indices) -> list[Indices]:
        """The same ones in every fold that has the same stations, as a network would be."""
        if (key := (usable.tobytes(), task.exclude.tobytes(), len(chosen))) not in self._draws:
            own, usable = task.among(usable), task.stations_of(usable)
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
            standardized=bool(self.options.standardize),
            baselines={name: own.rmse for name, own in baselines.items()}
            | {"random": float(np.median(random))},
            random_rmse=random,
            coverage=float(ratio(errors.covered[weights > 0].sum(), errors.predicted[weights > 0].sum())),
            stations=pd.DataFrame(
                columns, index=pd.Index(self.readings.labels, name="station", tupleize_cols=False)
            ),
            folds=[trial.fold for trial in trials],
            notes=self._notes(),
            coverage_high=float(
                ratio(*((weights > 0) @ own for own in (errors.covered_high, errors.predicted_high)))
            ),
            forward=self.forward,
            quantities=_by_quantity(self.task.groups, errors, baselines),
            _groups=self.task.groups,
        )

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if len(self._done) < len(self.splits):
            notes.append(
                f"The time limit left room for only {len(self._done)} of the {len(self.splits)} folds."
            )
        if self._was_cut_short:
            notes.append("Choices that the time limit cut short were left out.")
        if self._had_no_time_to_blend:
            notes.append("The time limit left no room to try a blend.")
        if self._was_short_of_open:
            notes.append("Where too few stations were open, a fold chose among the closed ones too.")
        if self._unusable:
            noun = "station" if self.task.groups is None else "variable"
            where = "before the cut" if self.forward else "outside the block"
            names = name_some(self.readings.labels[j] for j in sorted(self._unusable))
            notes.append(
                f"In some folds, {counted(len(self._unusable), noun)} had no usable readings "
                f"{where}, and could be neither used nor scored there: {names}."
            )
        return tuple(notes)
