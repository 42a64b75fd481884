"""Named points: the stations of a network, candidates for new ones, or targets."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mesp.covariance.geometry import check_degrees, embed
from mesp.covariance.options import Kernel
from mesp.errors import InputError, unspelled
from mesp.io.tables.frames import sites_of
from mesp.model.arrays import Floats, Indices
from mesp.planning.site_table import match_names, with_nearest

_LARGEST = 1e150


@dataclass(frozen=True, eq=False)
class Positions:
    labels: list[Hashable]
    coordinates: Floats  # a row a point
    geographic: bool

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def points(self) -> Floats:
        """In space, where the kernel measures distances."""
        return embed(self.coordinates, self.geographic)

    def only(self, chosen: Indices) -> Self:
        return replace(self, labels=[self.labels[j] for j in chosen], coordinates=self.coordinates[chosen])


def positions_of(
    given: Any,
    argument: str,
    *,
    coordinates: Sequence[Hashable] | None,
    geographic: bool | None,
    stations: Sequence[Hashable] | None = None,
) -> Positions:
    """From a DataFrame or an array. With `stations`, a point for each of those, in their order."""
    try:
        points, named_as_degrees, names = sites_of(given, coordinates)
    except InputError as error:
        raise InputError(f"{argument}: {unspelled(error)}") from None
    if names is None and stations is not None and len(points) != len(stations):
        raise InputError(
            f"{argument} has {len(points)} rows without names, and readings has {len(stations)} stations; "
            "give a row for each station, or a DataFrame with their names"
        )
    labels = list(names or stations or range(len(points)))
    found = Positions(labels, points, named_as_degrees if geographic is None else geographic)
    if names is not None and stations is not None:
        found = _of_stations(found, stations)
    if len(unplaced := np.flatnonzero(~np.isfinite(found.coordinates).all(axis=1))):
        names = [found.labels[j] for j in unplaced]
        raise InputError(
            f"{argument} has no coordinates for {with_nearest(names, [])}; fill them in, or drop those"
        )
    if np.abs(found.coordinates).max() > _LARGEST:
        raise InputError(f"the coordinates in {argument} are too large to square; rescale them")
    if found.geographic:
        check_degrees(found.coordinates, found.labels)
    return found


def _of_stations(sites: Positions, stations: Sequence[Hashable]) -> Positions:
    names = [str(label) for label in sites.labels]
    found = match_names(names, stations)
    row_of = {station: row for row, station in found.items()}
    if absent := [label for j, label in enumerate(stations) if j not in row_of]:
        spare = [name for row, name in enumerate(names) if row not in found]
        raise InputError(
            f"sites has no coordinates for {with_nearest(absent, spare)}; add or rename rows, or drop those "
            "stations from the readings"
        )
    return replace(sites.only(np.array([row_of[j] for j in range(len(stations))])), labels=list(stations))


def fixed_parameters(length_scale: Any, smoothness: Any, nugget: Any) -> dict[str, float]:
    """Those of a kernel that were given, checked."""
    Kernel(length_scale=length_scale, smoothness=smoothness, nugget=0.0 if nugget is None else nugget)
    given = {"length_scale": length_scale, "smoothness": smoothness, "nugget": nugget}
    return {name: float(value) for name, value in given.items() if value is not None}
