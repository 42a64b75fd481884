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
from mesp.io.dataset import Dataset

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
        str | None, _option("COLUMN", "How much each target counts: a column of the sites' table.")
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
        # A target needs no cost, and keeps no distance.
        barred = arguments | {"exclude": [*arguments["exclude"], *named]}
        plan = planning.load_on_the_clock(source, dataset, barred)
        arguments |= {"time_limit": barred["time_limit"], "targets": named, "weights": None}
        if path:
            return self._with_places(path, source, dataset, plan, arguments)
        if self.weights is not None:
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
            labels = list(covariance.columns)
            arguments["targets"] = labels[count:]
            if self.weights is not None:
                table = SiteTable(places.table, np.arange(count, len(labels)), labels)
                arguments["weights"] = weights_in(table, self.weights, labels[count:])
        tell("\n".join(lines))
        plan = replace(widened(plan, dataset.sites, places), reading=(*plan.reading, *lines))
        return replace(dataset, covariance=covariance), plan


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
