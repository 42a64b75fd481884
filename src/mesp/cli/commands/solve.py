"""`mesp solve`, and the options and printing that it shares with other commands that search."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.options.common import AsJson, Seed, Size, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.outputs import FileOptions, Present, Top, hand_over, output_option
from mesp.cli.options.planning import PlanningOptions, labels_of
from mesp.cli.options.running import RunOptions
from mesp.cli.options.validating import ValidationOptions
from mesp.cli.progress import progress_line
from mesp.cli.terminal import tell
from mesp.io.dataset import Dataset
from mesp.model.tolerances import DEFAULT_GAP
from mesp.text import percent

if TYPE_CHECKING:
    from mesp.model.instance import Instance
    from mesp.model.results import Solution
    from mesp.planning.plan import Plan

_Names = list[str] | None
_QUICK_ASSESSMENT = 3e8  # s²n; a longer one would delay the answer, so it is made only on request


@dataclass(frozen=True)
class SearchOptions:
    keep: Annotated[
        _Names,
        typer.Option(metavar="A,B", help="Labels or indices that must be chosen; they count toward s."),
    ] = None
    exclude: Annotated[
        _Names, typer.Option(metavar="A,B", help="Labels or indices that must not be chosen.")
    ] = None
    time_limit: Annotated[
        float, typer.Option(metavar="SEC", help="Stop with the best choice and a bound; inf lifts the limit.")
    ] = 60.0
    node_limit: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many nodes.")] = None
    gap: Annotated[
        float,
        typer.Option(
            metavar="SIZE",
            help="Optimal means that no choice is better by more than this; for a-optimal and sparse-pca, "
            "as a share of the value.",
        ),
    ] = DEFAULT_GAP
    seed: Seed = 0

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of `mesp.solve`."""
        return dataclasses.asdict(self) | {
            "keep": split_names(self.keep),
            "exclude": split_names(self.exclude),
        }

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
    size: Size,
    aim: ObjectiveOptions,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    run: RunOptions,
    validation: ValidationOptions,
    top: Top = 1,
    present: Present = None,
    explain: Annotated[
        bool, output_option(None, "List each replacement, and how well the rest are explained.", "--explain")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Choose the best s variables, by entropy or another objective, and prove the choice best."""
    import mesp
    from mesp.model.labels import find_indices
    from mesp.planning.assessment import assessment as assess
    from mesp.report.report import SolutionReport
    from mesp.search.storage.checkpoint import stated_in_checkpoint

    planning.check()
    files.check([*source.files(), *planning.files(), *aim.files()])
    with run.applied(
        [*source.files(), *planning.files(), *aim.files(), *(path for _, path in files.targets())]
    ):
        arguments = aim.arguments() | options.arguments() | run.arguments()
        resumed = stated_in_checkpoint(run.checkpoint)
        dense = bool(resumed and resumed.needs_dense_input)
        dataset, plan = aim.load(source, source.load(dense=dense), planning, arguments)
        files.check_places(plan)
        labels = labels_of(dataset)
        today = find_indices(split_names(present), labels, "--present")
        validator = validation.prepare(source, dataset, arguments)
        with progress_line() as callback:
            solution = mesp.solve(
                dataset.covariance,
                size,
                constraints=plan.constraints,
                top=top,
                callback=callback,
                **arguments,
            )
        checks = validator.run(
            solution, constraints=plan.constraints, present=split_names(present), **arguments
        )
    kept = find_indices(arguments["keep"], labels, "keep")
    excluded = find_indices([*arguments["exclude"], *arguments["targets"]], labels, "exclude")
    hints = plan.conflict_notes(solution.conflicts, size, kept, excluded)
    solution = dataclasses.replace(solution, notes=(*dataset.notes, *solution.notes, *hints))
    is_quick = solution.status != "interrupted" and size**2 * len(labels) <= _QUICK_ASSESSMENT
    assessment = None
    if solution.labels and (is_quick or explain or len(today) or files.targets()):
        instance = accepted_instance(dataset.covariance, size, plan, arguments)
        assessment = assess(instance, solution.indices, today)
        if aim.objective is None and solution.status != "interrupted":
            _advise(instance, solution)
    report = SolutionReport(
        solution,
        labels,
        noun=noun_for(dataset),
        plan=plan,
        settings=aim.settings() + options.settings(),
        size=size,
        assessment=assessment,
        explain=explain,
        validation=checks.get(size),
    )
    hand_over(report, files, as_json, validator.failure)


def _advise(instance: "Instance", solution: "Solution") -> None:
    from mesp.planning.advice import better_for_prediction

    if shares := better_for_prediction(instance, solution.indices):
        own, best = map(percent, shares)
        tell(f"note: To predict the rest, give --objective variance: it explains {best} or more, not {own}.")


def accepted_instance(covariance: Any, size: int, plan: "Plan", arguments: dict[str, Any]) -> "Instance":
    """The one that a search has just accepted, without a second long test for definiteness."""
    from mesp.covariance.validation import make_problem
    from mesp.objectives.registry import make_instance

    stated = {name: arguments.get(name) for name in ("keep", "exclude", "targets", "weights")}
    problem = make_problem(covariance, size, should_stop=lambda: True, computed=True, **stated)
    return make_instance(problem, arguments["objective"], arguments.get("constraints", plan.constraints))


def noun_for(dataset: Dataset) -> str:
    from mesp.covariance.cells import noun_of

    return {"observations": f"{noun_of(labels_of(dataset))}s", "sites": "sites"}.get(
        dataset.kind, "variables"
    )
