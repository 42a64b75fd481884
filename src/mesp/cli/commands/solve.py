"""`mesp solve`, and the options and printing that it shares with other commands that search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.options.common import AsJson, Reopen, Seed, Trend, flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions, SensorStd
from mesp.cli.options.outputs import Explain, FileOptions, Present, Top, hand_over
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.options.running import RunOptions
from mesp.cli.options.validating import ValidationOptions
from mesp.cli.progress import progress_line
from mesp.cli.stored import read_as_stored
from mesp.cli.terminal import tell
from mesp.errors import InputError
from mesp.model.tolerances import DEFAULT_GAP
from mesp.text import percent

if TYPE_CHECKING:
    from mesp.io.data import Data
    from mesp.model.instance import Instance
    from mesp.model.results import Solution
    from mesp.planning.question import Question

_Names = list[str] | None
_QUICK_ASSESSMENT = 3e8  # s²n; a longer one would delay the answer, so it is made only on request


@dataclass(frozen=True)
class SearchOptions:
    keep: Annotated[_Names, flag("A,B", "Labels or indices that must be chosen; they count toward s.")] = None
    exclude: Annotated[_Names, flag("A,B", "Labels or indices that must not be chosen.")] = None
    time_limit: Annotated[
        float, typer.Option(metavar="SEC", help="Stop with the best choice and a bound; inf lifts the limit.")
    ] = 60.0
    node_limit: Annotated[int | None, flag("N", "Stop after this many nodes.")] = None
    gap: Annotated[
        float,
        typer.Option(
            metavar="SIZE",
            help="Optimal means that no choice is better by more than this; for a-optimal and sparse-pca, "
            "as a share of the value.",
        ),
    ] = DEFAULT_GAP
    seed: Seed = 0

    def named(self) -> dict[str, Any]:
        return {"keep": split_names(self.keep), "exclude": split_names(self.exclude)}

    def limits(self) -> dict[str, Any]:
        """The other keywords of `mesp.solve`."""
        return {name: getattr(self, name) for name in ("time_limit", "node_limit", "gap", "seed")}

    def settings(self) -> tuple[str, ...]:
        """As sentences for a report."""
        lists = {"Kept": split_names(self.keep), "Excluded": split_names(self.exclude)}
        nodes = "" if self.node_limit is None else f", node limit {self.node_limit:,}"
        return (
            *(f"{title}: {', '.join(names)}." for title, names in lists.items() if names),
            f"Time limit {self.time_limit:g} s{nodes}, gap {self.gap:g}, seed {self.seed}.",
        )


def solve(
    source: InputOptions,
    *,
    size: Annotated[
        int | None, flag(None, "How many to choose. Without it, as many as --budget buys.", "-s", "--size")
    ] = None,
    aim: ObjectiveOptions,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    run: RunOptions,
    validation: ValidationOptions,
    top: Top = 1,
    present: Present = None,
    reopen: Reopen = False,
    sensor_std: SensorStd = None,
    trend: Trend = None,
    explain: Explain = False,
    as_json: AsJson = False,
) -> None:
    """Choose the best s variables, by entropy or another objective, and prove the choice best."""
    import mesp
    from mesp.model.labels import find_indices
    from mesp.planning.assessment import assessment as assess
    from mesp.report.report import SolutionReport
    from mesp.search.storage.checkpoint import stated_in_checkpoint

    rules, objective, limits = planning.rules(aim.mask), aim.name(), options.limits()
    if size is None and not planning.has_rows():
        raise InputError(
            "say how many to choose with -s, or give a --budget and the --cost of each candidate"
        )
    files.check(inputs := [*source.files(), *planning.files(), *aim.files()])
    with run.applied([*inputs, *(path for _, path in files.targets())]):
        resumed = stated_in_checkpoint(run.checkpoint)
        dense = bool(resumed and resumed.needs_dense_input) or None
        data = read_as_stored(lambda: source.read(**planning.tables(), dense=dense), source, resumed)
        given = aim.arguments() | options.named() | {"constraints": rules, "reopen": reopen}
        given |= {"sensor_std": sensor_std, "trend": split_names(trend) or None}
        question = posed(data, objective, limits, **given).resuming(resumed and resumed.exclude)
        question.warn_of_shortage(size)
        files.check_places(plan := question.plan)
        labels = question.candidates
        today = find_indices(split_names(present), labels, "--present")
        validator = validation.prepare(data, question, limits)
        with progress_line() as callback:
            solution = mesp.solve(
                question, size, objective=objective, top=top, callback=callback, **limits, **run.arguments()
            )
        shared = {"objective": objective, "present": split_names(present), "threads": run.threads}
        checks = validator.run(solution, reopen=reopen, **question.arguments, **shared, **limits)
    hinted, size = question.with_hints(solution, labels, size), size or len(solution.labels)
    is_quick = solution.status != "interrupted" and size**2 * len(labels) <= _QUICK_ASSESSMENT
    assessment = None
    if solution.labels and (is_quick or explain or len(today) or files.targets()):
        instance = question.accepted(size, objective)
        assessment = assess(instance, solution.indices, today)
        if aim.objective is None and instance.stated is None and solution.status != "interrupted":
            _advise(instance, solution, plan.field and plan.field.area)
    report = SolutionReport(
        hinted,
        labels,
        noun=data._noun,
        plan=plan,
        settings=aim.settings(sensor_std, trend) + options.settings(),
        size=size,
        assessment=assessment,
        explain=explain,
        validation=checks.get(size),
        records=data._records,
    )
    hand_over(report, files, as_json, validator.failure)


def posed(data: "Data", objective: str, limits: dict[str, Any], **given: Any) -> "Question":
    """The time that it takes to work out the rules comes off the `limits`."""
    from mesp.planning.question import pose
    from mesp.search.clock import Clock

    clock, question = Clock(limits["time_limit"]), pose(data, objective, **given)
    if question.constraints:
        limits["time_limit"] = max(clock.seconds_left, 0.0)
    return question


def _advise(instance: "Instance", solution: "Solution", area: Any) -> None:
    from mesp.planning.advice import better_for_prediction

    if shares := better_for_prediction(instance, solution.indices, area):
        own, best = map(percent, shares)
        tell(f"note: To predict the rest, give --objective variance: it explains {best} or more, not {own}.")
