"""Text whose columns are aligned, so that cells may hold spaces or be blank."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from mesp.io.files.cells import is_number
from mesp.io.files.dates import looks_like_date

Span = tuple[int, int]

_MOST_CHARACTERS = 100_000_000
_WORD = re.compile(r"\S+")


def column_spans(body: Sequence[str], header: str | None) -> list[Span] | None:
    """Where the columns of these lines start and end; None if they are not aligned."""
    width = max(map(len, body))
    if (
        len(body) < 3
        or width * len(body) > _MOST_CHARACTERS
        or any("\t" in line or '"' in line[:1] for line in body)
    ):
        return None
    characters = np.array(body, dtype=f"U{width}").view(np.uint32).reshape(len(body), width)
    inked = characters > ord(" ")
    edges = np.flatnonzero(np.diff(inked.any(axis=0), prepend=False, append=False)).tolist()
    pieces = list(zip(edges[::2], edges[1::2], strict=True))
    titles = [] if header is None else [word.span() for word in _WORD.finditer(header)]
    spare = len(pieces) - len(titles) if titles else 0

    spans = pieces[:1]
    for start, end in pieces[1:]:
        left, right = cut_column(body, spans[-1]), cut_column(body, (start, end))
        filled = inked[:, start:end].any(axis=1)
        follows_a_word = start - spans[-1][1] == 1 and not any(map(_is_datum, filter(None, left)))
        runs_on = not filled.all() and inked[filled, start - 2].all() and not all(map(_is_datum, right))
        untitled = spare > 0 and not any(spans[-1][1] <= first < end for first, _ in titles)
        if follows_a_word and (runs_on or untitled):
            spans[-1], spare = (spans[-1][0], end), spare - 1
        else:
            spans.append((start, end))
    cells = itertools.chain.from_iterable(cut_column(body, span) for span in spans)
    return None if len(spans) < 2 or any(map(_holds_two_columns, cells)) else spans


def cut_column(lines: Sequence[str], span: Span) -> list[str]:
    return [line[span[0] : span[1]].strip() for line in lines]


def cut_heading(line: str, spans: list[Span]) -> list[str] | None:
    """A name for each column: by counting, as headings are often out of line, or else by position."""
    for words in (line.split(), re.split(r"\s{2,}", line.strip())):
        if len(words) == len(spans):
            return words
    names = [""] * len(spans)
    for word in _WORD.finditer(line):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        column = int(np.argmax(overlaps))
        names[column] = f"{names[column]} {word[0]}".strip()
    return names if all(names[1:]) else None


def _is_datum(cell: str) -> bool:
    return not cell or is_number(cell) or looks_like_date(cell)


def _holds_two_columns(cell: str) -> bool:
    if len(words := cell.split()) < 2:
        return False
    is_data = map(_is_datum, words)
    fractions = any("." in word and is_number(word) for word in words)
    return (fractions or all(is_data)) and not looks_like_date(cell)
