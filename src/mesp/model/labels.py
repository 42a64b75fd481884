"""Finding variables by label or by index."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral

import numpy as np

from mesp.errors import InputError
from mesp.model.arrays import Indices
from mesp.text import name_some

Selection = Iterable[Hashable] | str | int | None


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
    folded = {str(label).casefold(): label for label in labels}
    nearest = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=0.5)
    return f"did you mean {folded[nearest[0]]!r}?" if nearest else f"the labels are {name_some(labels)}"
