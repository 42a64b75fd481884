"""`mesp extend`."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.commands.solve import SearchOptions
from mesp.cli.options.common import AsJson, Reopen, Trend, Variance, flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.outputs import Explain, FileOptions, Top, hand_over
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.options.running import RunOptions
from mesp.cli.progress import progress_line
from mesp.cli.stored import read_as_stored
from mesp.effects import no_effect
from mesp.errors import InputError

if TYPE_CHECKING:
    from mesp.planning.extension import JointModel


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
    candidates: Annotated[str, flag("FILE", "The places to choose from: a table, or a boundary.")],
    size: Annotated[int, typer.Option("-s", "--size", help="How many sites to add.", show_default=False)],
    aim: _Aim,
    options: SearchOptions,
    planning: PlanningOptions,
    files: FileOptions,
    run: RunOptions,
    top: Top = 1,
    present: Annotated[
        list[str] | None, flag("A,B", "The stations that are still in use. By default the open ones.")
    ] = None,
    reopen: Reopen = False,
    trend: Trend = None,
    variance: Variance = None,
    explain: Explain = False,
    as_json: AsJson = False,
) -> None:
    """Add the best s candidate sites to a network or a survey, by a kernel that is fitted to it.

    INPUT holds the stations' readings, and --sites their coordinates. Or it is a survey: a row for each site,
    with its --value-column. Costs, quotas and weights are columns of --candidates. --kernel, --length-scale,
    --smoothness and --nugget fix what would be fitted.
    """
    from mesp.api.extend import extended
    from mesp.planning.question import Question
    from mesp.report.extension import ExtensionReport
    from mesp.search.storage.checkpoint import stated_in_checkpoint

    asked = Question(**aim.arguments(), **options.named(), constraints=planning.rules(aim.mask))
    objective = aim.name()
    files.check(inputs := [*source.files(), candidates, *planning.files(), *aim.files()])
    with run.applied([*inputs, *(path for _, path in files.targets())]):
        resumed = stated_in_checkpoint(run.checkpoint)
        model = read_model(
            source, planning, candidates, asked.targets, present, reopen, resumed, trend, variance
        )
        with progress_line() as callback:
            search = options.limits() | run.arguments() | {"top": top, "callback": callback}
            result, own = extended(model, asked, size, objective, **search)
    labels, assessment = model.candidates.names, None
    if result.labels and (result.status != "interrupted" or explain or files.targets()):
        joint = model.statement(size, own.arguments | {"objective": objective})
        whole = Question(result.covariance, **{name: joint[name] for name in own.arguments})
        assessment = model.assessment(whole.accepted(joint["s"], objective), result.indices)
    report = ExtensionReport(
        own.with_hints(result, labels, size),
        labels,
        noun="candidate sites",
        plan=own.plan,
        settings=aim.settings() + options.settings(),
        size=size,
        assessment=assessment,
        explain=explain,
        model=model,
        unit=_unit(source),
    )
    hand_over(report, files, as_json)


def read_model(
    source: InputOptions,
    planning: PlanningOptions,
    candidates: str,
    targets: Any,
    present: list[str] | None,
    reopen: bool,
    stored: Any,
    trend: list[str] | None,
    variance: float | None,
) -> "JointModel":
    """`stored` is the statement of a proof or a checkpoint."""
    from mesp.api.extend import joint_model

    if source.shrinkage is not None:
        raise InputError("--shrinkage does not apply to a kernel; leave it out")
    options = source.options()
    if planning.site_coordinates:
        no_effect("--site-coordinates names the columns", "coordinates")
        options["coordinates"] = split_names(planning.site_coordinates)
    tables = source.paths(), planning.sites, candidates, targets
    read = partial(
        joint_model, *tables, split_names(present), reopen, options, split_names(trend) or None, variance
    )
    return read_as_stored(read, source, stored).as_stated(stored)


def _unit(source: InputOptions) -> str:
    return (
        "standard deviations" if source.standardize else "logarithms" if source.log else "the readings' unit"
    )
