"""Finding variables by label, by index or by position."""

import difflib
import re
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from mesp.errors import InputError
from mesp.model.arrays import Floats, Indices, Mask
from mesp.text import name_some

Selection = Iterable[Hashable] | str | int | None

_ANGLE = re.compile(r"(?<![\w.=-])(-?\d+(?:\.\d+)?)\s*°?\s*([NSEW])\b[,;/]?", re.IGNORECASE)
# Labels have two decimals or more, and are good to a hundredth of a step. These allow for both angles.
_ROUNDING, _ROUNDING_IN_STEPS = 0.0075, 0.02
_REACH_IN_STEPS = 0.75  # a square cell's corners are 0.71 steps from its centre
_LAYER_GAP = 1e4  # more than any distance in degrees


def find_indices(wanted: Selection, labels: Sequence[Hashable], argument: str) -> Indices:
    """The sorted positions of `wanted`: labels, their text, or 0-based indices.

    Where labels are whole numbers themselves, as bus numbers are, a number is only ever a label.
    """
    if wanted is None:
        wanted = []
    elif isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    items = [item.item() if isinstance(item, np.generic) else item for item in wanted]
    if not items:
        return np.empty(0, dtype=np.intp)
    by_label = {label: position for position, label in enumerate(labels)}
    by_text = {str(label): position for position, label in enumerate(labels)}
    numbered = any(text.isdecimal() for text in by_text)

    unknown = [item for item in items if isinstance(item, str) and item not in by_text]
    by_text |= {unknown[k]: position for k, position in match_places(unknown, labels).items()}

    def find(item: object) -> int:
        if isinstance(item, bool) or not isinstance(item, Hashable):
            raise InputError(f"{argument} takes labels or indices, not {item!r}; list the variables you mean")
        if item in by_label:
            return by_label[item]
        text = str(item)
        if text in by_text:
            return by_text[text]
        is_index = isinstance(item, Integral) or text.isdecimal()
        if is_index and not numbered and 0 <= int(text) < len(labels):
            return int(text)
        if is_index and (not numbered or list(labels) == list(range(len(labels)))):
            raise InputError(f"{argument}: index {text} is out of range; use 0 to {len(labels) - 1}")
        raise InputError(f"{argument}: no variable is labelled {item!r}; {_suggestion(text, labels)}")

    return np.unique([find(item) for item in items]).astype(np.intp)


def _suggestion(text: str, labels: Sequence[Hashable]) -> str:
    if near := match_places([text], labels, nearest=True):
        return f"the nearest is {labels[near[0]]!r}"
    folded = {str(label).casefold(): label for label in labels}
    nearest = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=0.5)
    return f"did you mean {folded[nearest[0]]!r}?" if nearest else f"the labels are {name_some(labels)}"


class Nearest(NamedTuple):
    """For each of some points."""

    row: Indices  # of the nearest place
    is_same: Mask  # but for rounding
    is_inside: Mask  # its cell


def nearest_places(points: Floats, places: Floats, geographic: bool) -> Nearest:
    """From a row of coordinates for each, east first. Where several places coincide, none is matched."""
    from scipy.spatial import KDTree

    period = None
    if geographic:
        period = [360] + [0] * (places.shape[1] - 1)
        # The remainder of a tiny negative number rounds to 360.
        points, places = (np.column_stack([own[:, 0] % 360 % 360, own[:, 1:]]) for own in (points, places))
    tree = KDTree(places, boxsize=period)
    distances, rows = tree.query(points)
    steps = tree.query(places[rows], k=2)[0][:, 1]
    is_same = distances < np.minimum(_ROUNDING, _ROUNDING_IN_STEPS * steps)
    return Nearest(rows, is_same, distances < _REACH_IN_STEPS * steps)


def match_places(names: Sequence[str], labels: Sequence[Hashable], nearest: bool = False) -> dict[int, int]:
    """Which label each name such as "51N 9W" means. That may be "51N 351E", or else the `nearest`."""
    layers: dict[str, int] = {}
    if not (wanted := _positions(names, layers)) or not (known := _positions(labels, layers)):
        return {}
    found = nearest_places(np.array([*wanted.values()]), np.array([*known.values()]), geographic=True)
    pairs = zip(wanted, np.array([*known])[found.row].tolist(), found.is_same | nearest, strict=True)
    return {name: label for name, label, is_match in pairs if is_match}


def _positions(labels: Sequence[Hashable], layers: dict[str, int]) -> dict[int, tuple[float, ...]]:
    """East, north and a number for what else it says, such as "depth=5", of each label that has both."""
    positions = {}
    for j, text in enumerate(map(str, labels)):
        angles = sorted(
            (side.upper() in "NS", side.upper(), float(size)) for size, side in _ANGLE.findall(text)
        )
        if [is_latitude for is_latitude, _, _ in angles] == [False, True]:
            layer = layers.setdefault(" ".join(_ANGLE.sub("", text).split()), len(layers))
            positions[j] = *(-size if side in "SW" else size for _, side, size in angles), _LAYER_GAP * layer
    return positions
