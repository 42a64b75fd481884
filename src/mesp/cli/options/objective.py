"""The options that say what is maximised, and what is to be predicted."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from mesp.cli.options.common import flag, split_names
from mesp.errors import InputError

_option = partial(flag, panel="Objective")

SensorStd = Annotated[
    str | None,
    _option(
        "COLUMN", "The standard deviation of each sensor's own error: a column of the sites, or a number."
    ),
]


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
            "How much each target counts: a column of the sites' table; for a field, a variable, or equal; "
            "for several quantities, as in Tmax=2,Rain=0.5.",
        ),
    ] = None
    mask: Annotated[
        str | None, _option("VARIABLE", "In a field's file: sensors may stand only where it is not 0.")
    ] = None

    def name(self) -> str:
        from mesp.model.arguments import one_of
        from mesp.objectives.registry import OBJECTIVES

        return one_of("entropy" if self.objective is None else self.objective, OBJECTIVES, "--objective")

    def arguments(self) -> dict[str, Any]:
        """As keywords of `mesp.solve`, which knows whether a lone name is a label or a table of places."""
        if self.files() and len(self.targets or []) > 1:
            raise InputError("--targets takes labels or one table of places; join the tables, or give labels")
        return {
            "targets": next(iter(self.files()), None) or split_names(self.targets) or None,
            "weights": self.weights,
        }

    def files(self) -> list[str]:
        return [path for path in self.targets or [] if os.path.isfile(path)]

    def settings(self, sensor_std: str | None = None, trend: list[str] | None = None) -> tuple[str, ...]:
        """As sentences for a report."""
        given = {
            "Objective": self.objective,
            "Targets": ", ".join(self.targets or []),
            "Weights": self.weights,
            "Mask": self.mask,
            "Errors of the sensors": sensor_std,
            "Unknown trend": ", ".join(trend or []),
        }
        return tuple(f"{title}: {text}." for title, text in given.items() if text)
