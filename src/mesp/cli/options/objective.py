"""The options that say what is maximised, and what is to be predicted."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.options.common import split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import PlanningOptions, labels_of, read_side_table
from mesp.cli.terminal import tell
from mesp.errors import InputError, for_the_command
from mesp.io.dataset import Dataset, labels_in

if TYPE_CHECKING:
    from mesp.io.tables.sites import Sites
    from mesp.planning.plan import Plan


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Objective", show_default=False)


@dataclass(frozen=True)
class ObjectiveOptions:
    objective: Annotated[
        str | None,
        _option(
            "NAME",
            "entropy (default): the most informative readings. variance: predict the rest best. "
            "information: tell most about --targets. a-optimal: the least trace of the inverse. "
            "sparse-pca: the strongest common pattern.",
        ),
    ] = None
    targets: Annotated[
        list[str] | None,
        _option("A,B|FILE", "To be predicted, never chosen: labels, or for sites a second table of places."),
    ] = None
    weights: Annotated[
        str | None,
        _option(
            "COLUMN",
            "How much each target counts: a column of the sites' table; for a field, a variable, or equal.",
        ),
    ] = None
    mask: Annotated[
        str | None, _option("VARIABLE", "In a field's file: sensors may stand only where it is not 0.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of `mesp.solve`, as far as they are known before the input is read."""
        from mesp.model.arguments import one_of
        from mesp.objectives.registry import OBJECTIVES

        name = "entropy" if self.objective is None else self.objective
        return {"objective": one_of(name, OBJECTIVES, "--objective")}

    def files(self) -> list[str]:
        return [path for path in self.targets or [] if os.path.isfile(path)]

    def settings(self) -> tuple[str, ...]:
        """As sentences for a report."""
        given = {
            "Objective": self.objective,
            "Targets": ", ".join(self.targets or []),
            "Weights": self.weights,
            "Mask": self.mask,
        }
        return tuple(f"{title}: {text}." for title, text in given.items() if text)

    def load(
        self, source: InputOptions, dataset: Dataset, planning: PlanningOptions, arguments: dict[str, Any]
    ) -> "tuple[Dataset, Plan]":
        """The covariance and the plan, with any places to predict appended. It completes `arguments`."""
        from mesp.model.labels import find_indices

        labels, path = labels_of(dataset), self._table_of_places(dataset)
        named = (
            [] if path else [labels[i] for i in find_indices(split_names(self.targets), labels, "--targets")]
        )
        mask = None if self.mask is None else _allowed(labels, self.mask)
        if mask is not None:
            arguments["exclude"] = [*arguments["exclude"], *(labels[i] for i in (~mask).nonzero()[0])]
        # A target needs no cost, and keeps no distance.
        barred = arguments | {"exclude": [*arguments["exclude"], *named]}
        plan = planning.load_on_the_clock(source, dataset, barred, mask)
        arguments |= {"time_limit": barred["time_limit"], "targets": named, "weights": None}
        if path:
            return self._with_places(path, source, dataset, plan, arguments)
        if self.weights is not None and hasattr(labels, "grid") and plan.site_table is None:
            arguments["weights"] = (
                [1.0] * len(labels) if self.weights == "equal" else _map(labels, self.weights, "--weights")
            )
        elif self.weights is not None:
            from mesp.planning.targets import weights_in

            if plan.site_table is None:
                raise InputError("--weights names a column of the sites' table; give that with --sites FILE")
            arguments["weights"] = weights_in(plan.site_table, self.weights, named)
        return dataset, plan

    def _table_of_places(self, dataset: Dataset) -> str | None:
        if not self.files() or self.files()[0] in map(str, labels_of(dataset)):
            return None
        if len(self.targets or []) > 1:
            raise InputError("--targets takes labels or one table of places; join the tables, or give labels")
        if dataset.sites is None:
            raise InputError(
                "--targets takes a table of places only if INPUT is a table of sites, since a model must "
                "give their covariance; name the targets by label instead"
            )
        return self.files()[0]

    def _with_places(
        self, path: str, source: InputOptions, dataset: Dataset, plan: "Plan", arguments: dict[str, Any]
    ) -> "tuple[Dataset, Plan]":
        import numpy as np

        from mesp.io.files.source import naming
        from mesp.planning.site_table import SiteTable
        from mesp.planning.targets import joint_covariance, weights_in, widened

        count = len(labels_of(dataset))
        with naming(path):
            places, lines = _read_places(path, source, dataset.sites)
            covariance = joint_covariance(dataset.sites, places, source.kernel_options())
            labels = labels_in(covariance)
            arguments["targets"] = labels[count:]
            if self.weights is not None:
                table = SiteTable(places.table, np.arange(count, len(labels)), labels)
                arguments["weights"] = weights_in(table, self.weights, labels[count:])
        tell("\n".join(lines))
        plan = replace(widened(plan, dataset.sites, places), reading=(*plan.reading, *lines))
        return replace(dataset, covariance=covariance), plan


def _map(cells: Any, name: str, flag: str) -> Any:
    """A variable of the field's file that does not change with time, at each cell."""
    from mesp.text import name_some

    if not hasattr(cells, "grid"):
        raise InputError(f"{flag} names a variable of a field's file; for other input, give --exclude")
    if name not in cells.grid.maps:
        others = (
            f"choose one of {name_some(cells.grid.maps, 30)}" if cells.grid.maps else "add one to the file"
        )
        raise InputError(
            f"{flag}: there is no variable {name!r} on the field's grid and without time; {others}"
        )
    return cells.grid.maps[name][cells.flat]


def _allowed(cells: Any, name: str) -> Any:
    if not (allowed := abs(_map(cells, name, "--mask")) > 0).any():
        raise InputError(f"--mask: {name!r} is 0 or missing in every cell that has readings; turn it round")
    tell(f"Sensors may stand in {allowed.sum():,} of the {len(allowed):,} cells, where {name!r} is not 0.")
    return allowed


def _read_places(path: str, source: InputOptions, sites: "Sites") -> "tuple[Sites, list[str]]":
    """The places, and the lines that say how they were read."""
    from mesp.covariance.read_log import ReadLog, counted
    from mesp.io.files.source import open_source
    from mesp.planning.targets import places_like

    with open_source(path) as stream:
        places = places_like(sites, read_side_table(stream, source, log := ReadLog()))
    details = [*log.details, f"coordinates {', '.join(map(repr, places.axes))}"]
    summary = "; ".join([f"Read {path} as {counted(len(places.names), 'place')} to predict", *details])
    warnings = [f"warning: {path}: {for_the_command(warning)}" for warning in log.warnings]
    return places, [f"{summary}; they have no nugget.", *warnings]
