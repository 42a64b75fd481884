"""`mesp extend`."""

import dataclasses
from typing import Annotated

import typer

from mesp.cli.commands.solve import SearchOptions, accepted_instance
from mesp.cli.options.common import AsJson
from mesp.cli.options.extending import ExtensionInputs
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.outputs import FileOptions, Top, hand_over, output_option
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.options.running import RunOptions
from mesp.cli.progress import progress_line


@dataclasses.dataclass(frozen=True)
class _Aim(ObjectiveOptions):
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="variance: predict the candidates, or --targets, best. Or entropy, or information.",
            rich_help_panel="Objective",
        ),
    ] = "variance"


def extend(
    source: InputOptions,
    candidates: Annotated[
        str,
        typer.Option(
            metavar="FILE", help="The places to choose from: coordinates, costs, regions.", show_default=False
        ),
    ],
    size: Annotated[int, typer.Option("-s", "--size", help="How many sites to add.", show_default=False)],
    aim: _Aim,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    run: RunOptions,
    top: Top = 1,
    present: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The stations that are still in use. By default all."),
    ] = None,
    explain: Annotated[
        bool, output_option(None, "List each replacement, and how well the rest are explained.", "--explain")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Add the best s candidate sites to a network, by a kernel that is fitted to its readings.

    INPUT holds the stations' readings, and --sites their coordinates. Costs, quotas and weights are columns
    of --candidates. --kernel, --length-scale, --smoothness and --nugget fix what would be fitted.
    """
    import mesp
    from mesp.model.labels import find_indices
    from mesp.report.extension import ExtensionReport

    inputs = ExtensionInputs(source, candidates, aim, planning, present)
    files.check(inputs.files())
    with run.applied([*inputs.files(), *(path for _, path in files.targets())]):
        arguments = aim.arguments() | options.arguments() | run.arguments()
        model, plan = inputs.load(arguments)
        files.check_places(plan)
        joint = model.statement(size, arguments)
        with progress_line() as callback:
            result = model.extension(mesp.solve(model.covariance, top=top, callback=callback, **joint))
    labels, assessment = model.candidates.labels, None
    kept, excluded = (find_indices(arguments[name], labels, name) for name in ("keep", "exclude"))
    hints = plan.conflict_notes(result.conflicts, size, kept, excluded)
    if result.labels and (result.status != "interrupted" or explain or files.targets()):
        instance = accepted_instance(model.covariance, joint["s"], plan, joint)
        assessment = model.assessment(instance, result.indices)
    report = ExtensionReport(
        dataclasses.replace(result, notes=(*result.notes, *hints)),
        labels,
        noun="candidate sites",
        plan=plan,
        settings=aim.settings() + options.settings(),
        size=size,
        assessment=assessment,
        explain=explain,
        model=model,
        unit=_unit(source),
    )
    hand_over(report, files, as_json)


def _unit(source: InputOptions) -> str:
    return (
        "standard deviations" if source.standardize else "logarithms" if source.log else "the readings' unit"
    )
