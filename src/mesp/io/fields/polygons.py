"""The areas of cells that are given by their corners, as in CF's bounds and UGRID's meshes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mesp.covariance.cells import Variable
from mesp.covariance.geometry import EARTH_RADIUS_KM, embed
from mesp.io.fields.packing import unpacked
from mesp.io.files.limits import check_coordinates
from mesp.model.arrays import Floats

FVCOM_MESH = "nv", "lon", "lat", "lonc", "latc", "x", "y", "xc", "yc"

_MOST_CORNERS = 100
_CORNER_BYTES = 64  # its index and coordinates, with their copies


def polygon_areas(east: Floats, north: Floats, geographic: bool) -> Floats | None:
    """From a row of corners for each, in which NaN pads. None if they are no polygons."""
    if east.shape != north.shape or not 3 <= east.shape[1] <= _MOST_CORNERS:
        return None

    def corner(k: int) -> Floats:
        points = np.column_stack([east[:, k], north[:, k]]).astype(float)
        return embed(points, True) / EARTH_RADIUS_KM if geographic else np.pad(points, [(0, 0), (0, 1)])

    a, b, total = corner(0), corner(1), np.zeros(len(east))
    for c in map(corner, range(2, east.shape[1])):
        normal = np.cross(b - a, c - a)
        if geographic:  # the solid angle of a triangle, after Van Oosterom and Strackee
            part = 2 * np.arctan2((a * normal).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))
        else:
            part = normal[:, 2] / 2
        total, b = total + np.nan_to_num(part), c
    return np.abs(total) if total.any() else None


def with_stated_mesh(dataset: Any) -> Any:
    """FVCOM lists its triangles in `nv`, counting from 1. Here they are described as UGRID would."""
    faces = dataset.variables.get("nv")
    if faces is None or faces.ndim != 2 or 3 not in faces.shape or not {"node", "nele"} <= {*dataset.dims}:
        return dataset
    sizes = {name: dataset[name].nbytes for name in FVCOM_MESH if name in dataset}
    check_coordinates(sizes)
    # A run has both kinds of coordinates, with zeros for the kind that it does not use.
    blank = [name for name in sizes if name != "nv" and not dataset[name].values.any()]
    dataset = dataset.drop_vars(blank).copy()
    east, north = ("lon", "lat") if "lon" in dataset else ("x", "y")
    for own in dataset.variables.values():
        for dim in {"node", "nele"}.intersection(own.dims):
            own.attrs.update(mesh="fvcom_mesh", location="node" if dim == "node" else "face")
    dataset["nv"].attrs["start_index"] = 1
    topology = {"node_coordinates": f"{east} {north}", "face_coordinates": f"{east}c {north}c"}
    return dataset.assign(
        fvcom_mesh=((), 0, topology | {"face_node_connectivity": "nv", "face_dimension": "nele"})
    )


def mesh_names(array: Any, others: Mapping[str, Any], key: str) -> list[str]:
    """The variables that the topology of the array's mesh lists under a key, if all are there."""
    topology = others.get(str(array.attrs.get("mesh")))
    names = [] if topology is None else str(topology.attrs.get(key, "")).split()
    return names if all(name in others and others[name].dtype.kind in "iuf" for name in names) else []


def mesh_areas(array: Any, others: Mapping[str, Any], geographic: bool, axes: list[str]) -> Variable | None:
    """Of faces, or of nodes, which share each face equally. `axes` name the nodes' east and north."""
    links, location = mesh_names(array, others, "face_node_connectivity"), array.attrs.get("location")
    if len(links) != 1 or others[links[0]].ndim != 2 or location not in ("node", "face"):
        return None
    faces, (east, north) = others[links[0]], (others[name] for name in axes)
    if (across := others[array.attrs["mesh"]].attrs.get("face_dimension")) in faces.dims:
        faces = faces.transpose(across, ...)
    dim = (east if location == "node" else faces).dims[0]
    if dim not in array.dims or east.dims != north.dims or east.ndim != 1:
        return None
    check_coordinates({links[0]: _CORNER_BYTES * faces.size, axes[0]: _CORNER_BYTES * east.size})
    numbers = unpacked(faces) - float(faces.attrs.get("start_index", 0))
    if (numbers >= east.size).any():
        return None
    nodes = np.where(exists := numbers >= 0, numbers, -1).astype(np.intp)
    x, y = (np.append(unpacked(own), np.nan)[nodes] for own in (east, north))
    if (areas := polygon_areas(x, y, geographic)) is None:
        return None
    if location == "node":
        corners = exists.sum(axis=1)
        shares = np.repeat(areas / corners.clip(1), corners)
        return Variable((str(dim),), np.bincount(nodes[exists], shares, east.size), {})
    return Variable((str(dim),), areas, {})
