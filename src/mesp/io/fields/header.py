"""What a NetCDF header tells of a file's variables. xarray loads axes and strings as soon as it opens one."""

import math
from collections.abc import Iterable
from typing import Any

from mesp.io.fields.polygons import FVCOM_MESH
from mesp.io.files.limits import check_coordinates

_POINTERS = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures", "formula_terms")
_RAGGED = ("sample_dimension", "instance_dimension")
_MESH = ("node_coordinates", "face_node_connectivity")
_LONG = 10_000  # entries of a dimension; what lies along shorter ones costs little to open
_STRING_BYTES = 64  # the least that Python takes for one


def auxiliary_names(attributes: dict[str, dict[str, Any]]) -> set[str]:
    """From each variable's attributes: those that only describe another, as bounds do."""
    pointed_to = " ".join(str(own.get(key, "")) for own in attributes.values() for key in _POINTERS)
    return {*pointed_to.split(), *(name for name in attributes if name.endswith(("bnds", "bounds")))}


def needless_variables(file: Any, variable: str | None, selected: Iterable[str]) -> list[str]:
    """Those along a long dimension that no field has and that is not `selected` from. The rest must fit."""
    long = {name for name, own in file.dimensions.items() if len(own) > _LONG}
    unused = long - _field_dims(file, variable) - {*selected}
    needless = [name for name, own in file.variables.items() if unused.intersection(_dims(own))]
    kept = (file.variables[name] for name in file.variables.keys() - needless)
    check_coordinates({own.name: _bytes(own) for own in kept if own.dtype is str or own.name in _dims(own)})
    return needless


def _field_dims(file: Any, variable: str | None) -> set[str]:
    """Of the named variable, or else of all that could be meant; and those of a ragged layout or a mesh."""
    attributes = {name: vars(own) for name, own in file.variables.items()}
    auxiliary, dims = auxiliary_names(attributes), set()
    of_meshes = " ".join(str(own.get(key, "")) for own in attributes.values() for key in _MESH).split()
    of_meshes += FVCOM_MESH if "nele" in file.dimensions else ()
    for name, own in file.variables.items():
        could_be_meant = own.dtype is not str and len(_dims(own)) > 1 and name not in auxiliary
        links = [str(text) for key, text in attributes[name].items() if key in _RAGGED]
        if links or name in of_meshes or (name == variable if variable in attributes else could_be_meant):
            dims |= {*own.dimensions, *links}
    return dims


def _dims(variable: Any) -> tuple[str, ...]:
    """Without the one along which a text's characters lie."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def _bytes(variable: Any) -> int:
    return math.prod(variable.shape) * (_STRING_BYTES if variable.dtype is str else variable.dtype.itemsize)
