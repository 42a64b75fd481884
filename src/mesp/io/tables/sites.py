"""Named places: stations, candidates, targets or the cells of a field."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mesp.covariance.cells import Field
from mesp.covariance.geometry import embed
from mesp.errors import InputError, import_extra
from mesp.io.files.characters import plain_forms
from mesp.io.files.grid import WGS84, clean
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.labels import match_places
from mesp.text import name_some

_UNIT_WORDS = {"km": r"km|kilomet(er|re)s?", "ft": r"ft|feet", "mi": r"mi|miles", "m": r"m|met(er|re)s?"}
_METRIC_GRIDS = re.compile(r"utm|rechtswert|hochwert")
_SMALLEST_GRID_METRES = 1e5  # eastings on those grids have six digits or more, unless they were rescaled


@dataclass(frozen=True, eq=False)
class Sites:
    """Row i of `table` and of `coordinates` describes `names[i]`. What is not known is blank, or NaN."""

    names: list[Any]
    table: Table | None = None  # every column, names and coordinates included
    named_by: tuple[str, ...] = ()  # the columns of names
    coordinates: Any = None  # a row a site, if any are known; longitude and latitude if `geographic`
    geographic: bool = False
    axes: tuple[str, ...] = ()  # the names of the coordinates
    unit: str | None = None  # of distances
    system: str | None = None  # of planar coordinates, as PROJ names it, where a GIS file states it
    source: str = ""  # how messages name the table
    flaw: str = ""  # why the coordinates could not be read

    @classmethod
    def of_field(cls, field: Field) -> Self | None:
        if (grid := field.grid).points is None:
            return None
        stated = planar_unit(str(grid.variables[grid.axes[0]].attrs.get("units")), grid.points)
        unit = "km" if grid.geographic else stated
        return cls(field.labels, None, (), grid.points[field.flat], grid.geographic, grid.axes, unit)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def points(self) -> Floats:
        """In space, where the kernel measures distances."""
        return embed(self.coordinates, self.geographic)

    @property
    def plain_axes(self) -> tuple[str, ...]:
        """The coordinates' names in what is written."""
        return ("lon", "lat") if self.geographic else ("x", "y", "z")

    @property
    def is_listed(self) -> Mask:
        return np.full(len(self), self.table is None or self.table.body.codes.any(axis=1))

    def only(self, chosen: Indices) -> Self:
        table = None if self.table is None else self.table.rows(chosen)
        coordinates = None if self.coordinates is None else self.coordinates[chosen]
        return replace(self, names=[self.names[j] for j in chosen], table=table, coordinates=coordinates)

    def at(self, rows: Indices, names: Sequence[Hashable]) -> Self:
        """Under other names, from these rows. Of one with the row −1, nothing is known."""
        own = replace(self.only(rows), names=list(names))
        if own.table is not None:
            own.table.body.codes[rows < 0] = 0
        if own.coordinates is not None:
            own.coordinates[rows < 0] = np.nan
        return own

    def of(self, labels: Sequence[Hashable]) -> Self:
        """The sites with these names, in their order."""
        if list(labels) == self.names:
            return self
        found, rows = match_names([clean(str(name)) for name in self.names], labels), np.full(len(labels), -1)
        rows[list(found.values())] = list(found)
        return self.at(rows, labels)

    def in_system_of(self, other: "Sites") -> Self:
        """With coordinates that can be compared with the other's, or an error."""
        systems = [WGS84 if own.geographic else own.system for own in (self, other)]
        has_same_axes = self.coordinates is not None and len(self.axes) == len(other.axes)
        if has_same_axes and None not in systems and systems[0] != systems[1]:
            heights = self.coordinates[:, 2:] * _metres_up(systems[0]) / _metres_up(systems[1])
            moved = np.column_stack([transformed(self.coordinates, *systems), heights])
            if np.isfinite(moved).all():
                kept = {name: getattr(other, name) for name in ("geographic", "axes", "unit", "system")}
                return replace(self, coordinates=moved, **kept)
        elif has_same_axes and (self.geographic, self.unit) == (other.geographic, other.unit):
            return self
        raise InputError(
            f"its coordinates need the sites' kind and unit, as different kinds of coordinates cannot "
            f"be compared; name the columns {name_some(other.axes)} too"
        )

    def to_frame(self) -> Any:
        """By name: the coordinates as numbers, then the other columns."""
        import pandas as pd

        columns = dict(zip(self.axes, () if self.coordinates is None else self.coordinates.T, strict=False))
        for j, name in enumerate(self.table.names if self.table is not None else ()):
            if name and name not in columns and (name,) != self.named_by:
                columns[name] = self.table.typed(j)  # type: ignore[union-attr]
        frame = pd.DataFrame(columns, pd.Index(self.names, name="/".join(self.named_by) or "site"))
        if self.system or self.geographic:
            frame.attrs.update(crs=self.system or WGS84, coordinates=self.axes[:2])
        return frame


def transformed(points: Floats, system: Any, into: Any = WGS84) -> Floats:
    """East and north in another coordinate system; NaN where it does not reach."""
    pyproj = import_extra("pyproj", "formats")
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)  # with PROJ_NETWORK=ON it would fetch the grids of datums
    try:
        transformer = pyproj.Transformer.from_crs(system, into, always_xy=True)
        moved = np.column_stack(transformer.transform(*points.T[:2]))
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"its coordinates cannot be converted ({error}); save them in WGS 84") from None
    finally:
        pyproj.network.set_network_enabled(was_online)
    return np.where(np.isfinite(moved), moved, np.nan)


def _metres_up(system: Any) -> float:
    """Heights are in metres on the globe, and otherwise in the plane's unit."""
    axes = import_extra("pyproj", "formats").CRS.from_user_input(system).axis_info
    return 1.0 if system == WGS84 else axes[0].unit_conversion_factor


def planar_unit(axis: str, coordinates: Floats) -> str | None:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", axis).casefold()
    for unit, spelling in _UNIT_WORDS.items():
        if any(re.fullmatch(f"[xy]?({spelling})", word) for word in re.findall(r"[^\W_]+", name)):
            return unit
    is_metric = _METRIC_GRIDS.search(name) and np.nanmax(np.abs(coordinates)) >= _SMALLEST_GRID_METRES
    return "m" if is_metric else None


def match_names(names: list[str], labels: Sequence[Hashable]) -> dict[int, int]:
    """Which candidate each name means: as written or, if unambiguous, loosely or by its position."""
    found: dict[int, int] = {}
    for spelling in (str, loosely):
        taken = set(found.values())
        ours = [(spelling(clean(str(label))), i) for i, label in enumerate(labels) if i not in taken]
        theirs = [(spelling(name), row) for row, name in enumerate(names) if row not in found]
        counts = Counter(key for key, _ in ours), Counter(key for key, _ in theirs)
        candidate = dict(ours)
        found |= {row: candidate[key] for key, row in theirs if counts[0][key] == counts[1][key] == 1}
    placed = match_places(names, labels) if len(found) < len(names) else {}
    claims = Counter((placed | found).values())
    return found | {row: j for row, j in placed.items() if row not in found and claims[j] == 1}


def loosely(name: str) -> str:
    """Apart from case, spaces, leading zeros and full-width forms."""
    name = plain_forms(name)
    return name.lstrip("0") or "0" if name.isdecimal() else " ".join(name.casefold().split())
