"""`mesp pmu`."""

import dataclasses
from typing import Annotated, Any, NamedTuple

import typer

from mesp.cli.commands.solve import SearchOptions
from mesp.cli.options.common import AsJson, Size, argument, flag, split_names
from mesp.cli.options.outputs import FileOptions, Top, hand_over
from mesp.cli.options.running import RunOptions
from mesp.cli.progress import progress_line
from mesp.cli.terminal import terminal
from mesp.errors import InputError
from mesp.model.arguments import one_of

_VALUES = {
    "entropy": "the rise in the log-determinant of the gain matrix",
    "variance": "the share by which the trace of the angles' error covariance falls",
}


class PmuProblem(NamedTuple):
    information: Any
    candidates: Any
    notes: list[str]
    groups: Any = None  # with currents, the buses, each of which has several rows of `candidates`


@dataclasses.dataclass(frozen=True)
class PmuOptions:
    installed: Annotated[
        list[str] | None, flag("A,B", "Buses that have a PMU already; they do not count toward s.")
    ] = None
    pmu_deviation: Annotated[
        float, typer.Option(metavar="RAD", help="Standard deviation of a PMU's angle, in radians.")
    ] = 3.5e-4
    deviations: Annotated[
        str | None, flag("FILE", "A table of bus and PMU standard deviation, in radians.")
    ] = None
    meters: Annotated[
        str | None,
        typer.Option(help="The power meters in place: flows, injections, both (the default) or a file."),
    ] = None
    meter_deviation: Annotated[
        float | None, flag("PU", "Their standard deviation per unit; 0.02 by default.")
    ] = None
    currents: Annotated[
        bool,
        flag(
            None, "A PMU also measures its branches' flows, as exactly (per unit) as its angle.", "--currents"
        ),
    ] = False

    def load(self, network: str, arguments: dict[str, Any], objective: str) -> PmuProblem:
        """Say what was read, and put the installed buses among the `arguments`' excluded ones."""
        import numpy as np
        import pandas as pd

        from mesp.covariance.read_log import ReadLog
        from mesp.io.power.meters import checked_deviation
        from mesp.io.power.pmu import load_estimator, read_deviations

        one_of(objective, _VALUES, "--objective")
        log, default = ReadLog(), checked_deviation(self.pmu_deviation, "--pmu-deviation")
        estimator = load_estimator(network, self.meters, self.meter_deviation, log)
        buses = estimator.buses
        sigma = (
            read_deviations(self.deviations, estimator, default, log)
            if self.deviations
            else np.full(len(buses), default)
        )

        gain, groups = estimator.gain.copy(), None
        if self.currents:
            candidates, groups = estimator.with_currents(sigma, default)
            present = self._installed(groups.labels, [], arguments)
            read = candidates.to_numpy()[groups.members(present)]
            estimator.check_observable(np.flatnonzero(read.any(axis=0)))
            gain += read.T @ read
        else:
            candidates = pd.DataFrame(np.diag(1 / sigma), index=buses, columns=buses)
            present = self._installed(buses, list(map(str, estimator.references)), arguments)
            estimator.check_observable(present)
            gain[present, present] += sigma[present] ** -2
        spread = f"{sigma.min():g}" + (f" to {sigma.max():g}" if np.ptp(sigma) else "")
        log.title = estimator.description.removesuffix(".")
        terminal().hear(dataclasses.replace(log, details=[]))
        flows = ", and as much per unit on their branches" * self.currents
        units = f"PMUs: standard deviation {spread} rad{flows}, {len(present)} installed."
        terminal().recite(f"{units} The value is {_VALUES[objective]}.")
        information = pd.DataFrame(gain, index=buses, columns=buses)
        return PmuProblem(information, candidates, list(map(str, log.notes)), groups)

    def _installed(self, buses: list[Any], references: list[str], arguments: dict[str, Any]) -> Any:
        """Their positions among the `buses` that can take a PMU, as the `references` cannot."""
        import numpy as np

        from mesp.model.labels import find_indices

        if fixed := [name for name in arguments["keep"] if name in references]:
            raise InputError(f"bus {fixed[0]} is a reference, whose angle is 0 by definition; do not keep it")
        present, excluded = (
            find_indices([name for name in names if name not in references], buses, flag)
            for flag, names in [
                ("--installed", split_names(self.installed)),
                ("--exclude", arguments["exclude"]),
            ]
        )
        if len(twice := np.intersect1d(present, find_indices(arguments["keep"], buses, "--keep"))):
            raise InputError(f"bus {buses[twice[0]]} is both installed and kept; --keep is for new PMUs")
        arguments["exclude"] = [buses[place] for place in np.union1d(present, excluded)]
        return present


def pmu(
    network: Annotated[
        str,
        argument(
            "NETWORK", "A case such as case118, a MATPOWER .m or .mat file, or a file with a gain matrix."
        ),
    ],
    size: Size,
    options: SearchOptions,
    files: FileOptions,
    grid: PmuOptions,
    run: RunOptions,
    objective: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="entropy (D-optimal), or variance: the least squared error (A-optimal)."
        ),
    ] = "entropy",
    top: Top = 1,
    as_json: AsJson = False,
) -> None:
    """Place s phasor measurement units where they tell most about a power grid's state."""
    import mesp
    from mesp.covariance.power.fusion import fusion_covariance
    from mesp.planning.assessment import assessment as assess
    from mesp.planning.plan import Plan
    from mesp.planning.question import Question
    from mesp.report.report import SolutionReport

    files.check([network, grid.deviations, grid.meters])
    if any(path.lower().endswith(".geojson") for path in files.output or []):
        raise InputError("a network has no coordinates for a .geojson file; write .csv or .json")
    arguments = options.named() | options.limits() | run.arguments() | {"objective": objective}
    with run.applied([network, grid.deviations, grid.meters, *(path for _, path in files.targets())]):
        information, candidates, notes, groups = grid.load(network, arguments, objective)
        available = len(groups or candidates) - len(arguments["exclude"])
        if not 1 <= size <= available:
            raise InputError(
                f"s must be from 1 to {available}, the number of buses that can take a PMU, not {size}"
            )
        with progress_line() as callback:
            solution = mesp.fuse(
                information, candidates, size, groups=groups, top=top, callback=callback, **arguments
            )
    solution = dataclasses.replace(solution, notes=(*notes, *solution.notes))
    plan, labels, assessment = Plan(), groups.labels if groups else list(candidates.index), None
    if files.targets() and solution.labels:
        fused = fusion_covariance(information, candidates, with_state=objective != "entropy")
        question = Question(fused.covariance, arguments["keep"], arguments["exclude"], fused.state)
        question = dataclasses.replace(question, groups=groups and groups.followed_by(fused.state))
        instance = question.accepted(size, objective)
        labels, assessment = instance.asked.labels, assess(instance, solution.indices, solution.indices[:0])
    report = SolutionReport(
        solution,
        labels,
        noun="buses",
        plan=plan,
        settings=options.settings(),
        size=size,
        assessment=assessment,
    )
    hand_over(report, files, as_json)
