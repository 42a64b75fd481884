"""Values at places as a CF dataset: a grid where the places form one, and otherwise points."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mesp.errors import import_extra
from mesp.io.tables.sites import Sites
from mesp.model.arrays import Floats, Indices

_OFF_GRID = 0.01  # of a step, as coordinates in a file are rounded
_LEAST_FILLED = 0.01  # of the cells; scattered sites with whole coordinates fill far fewer
_MOST_CELLS = 10_000_000
_DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
)
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_TITLES = {
    "mean": "kriging estimate",
    "std": "standard error of the estimate",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}


@dataclass(frozen=True, eq=False)
class Lattice:
    """The regular grid on which some points lie."""

    east: Floats
    north: Floats
    cells: Indices  # of the points, row by row from the south-west

    @classmethod
    def of(cls, points: Floats) -> Self | None:
        most = min(len(points) / _LEAST_FILLED, _MOST_CELLS)
        if points.shape[1] != 2 or None in (found := [_axis(own, most) for own in points.T]):
            return None
        (east, columns), (north, rows) = filter(None, found)
        cells = rows * len(east) + columns
        is_grid = len(east) * len(north) <= most and len(np.unique(cells)) == len(cells)
        return cls(east, north, cells) if is_grid else None

    def filled(self, values: Floats) -> Floats:
        """North by east, with NaN where there is no point."""
        grid = np.full((len(self.north), len(self.east)), np.nan)
        grid.flat[self.cells] = values
        return grid


def _axis(values: Floats, most: float) -> tuple[Floats, Indices] | None:
    """Even steps through these values, and the position of each."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) < 2 or np.ptp(distinct) > most * (step := (gaps := np.diff(distinct)).min()):
        return None
    counts = np.append(0, np.round(gaps / step).cumsum()).astype(np.intp)
    axis = np.linspace(distinct[0], distinct[-1], counts[-1] + 1)
    return (axis, counts[position]) if np.abs(axis[counts] - distinct).max() <= _OFF_GRID * step else None


def as_dataset(places: Sites, columns: dict[str, Floats], limit: float | None) -> Any:
    """`columns` are named as the attributes of a `Prediction`. The exceedance is that of the `limit`."""
    xarray, (system, about) = import_extra("xarray", "fields"), _described(places)
    names, whole = places.plain_axes, {"Conventions": "CF-1.8", "source": "mesp"}
    dims: tuple[str, ...]
    if lattice := Lattice.of(places.coordinates):
        dims, columns = (names[1], names[0]), {name: lattice.filled(own) for name, own in columns.items()}
        coords: Any = {
            names[j]: (names[j], own, about[j]) for j, own in enumerate((lattice.east, lattice.north))
        }
    else:
        dims, whole["featureType"] = ("place",), "point"
        axes = zip((*names[:2], "z"), places.coordinates.T, (*about, {}), strict=False)
        coords = {name: (dims, own, attrs) for name, own, attrs in axes}
        coords["label"] = dims, np.array(list(map(str, places.names)), object)
    titles = _TITLES | {"exceedance": f"probability of a value above {limit or 0:.15g}"}
    mapping = {"grid_mapping": "crs"} if system else {}
    variables = {name: (dims, own, {"long_name": titles[name]} | mapping) for name, own in columns.items()}
    dataset = xarray.Dataset(
        variables | ({"crs": ((), np.int32(0), system)} if system else {}), coords, whole
    )
    for name in dataset.variables:
        dataset[name].encoding = {"zlib": True, "complevel": 1} if name in columns else {"_FillValue": None}
    return dataset


def _described(places: Sites) -> tuple[dict[str, Any], tuple[dict[str, Any], ...]]:
    """CF's attributes of the coordinate system, if it is known, and of east and north."""
    if places.geographic:
        return _WGS84, _DEGREES
    unit, system = places.unit, {}
    if places.system:
        found = import_extra("pyproj", "formats").CRS(places.system)
        metres = found.axis_info[0].unit_conversion_factor
        unit, system = "m" if metres == 1 else f"{metres:.15g} m", found.to_cf()
    return system, tuple(
        {"standard_name": f"projection_{axis}_coordinate", "axis": axis.upper()}
        | ({"units": unit} if unit else {})
        for axis in "xy"
    )
