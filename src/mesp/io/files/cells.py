"""What the text of a cell means."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.characters import plain_forms
from mesp.io.files.dates import looks_like_date
from mesp.model.arrays import Floats

# Kinds of cell. GAP is a word for "no value"; CENSORED is a bound such as <0.5.
EMPTY, GAP, NUMBER, CENSORED, DATE, TEXT = range(6)
Kinds = NDArray[np.int8]

_GAP_WORD = re.compile(r"n[/.]?a\.?|-?nan|<na>|nat|null|none|nil|missing|[-–—.?*]{1,4}|\\n", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|#+")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+|[dD][-+]\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_BOUND = re.compile(r"([<>≤≥])=?\s*(.+)")
_SAMPLE = 20_000  # distinct cells, enough to tell the decimal mark


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return any(pattern.fullmatch(plain_forms(text)) for pattern in _NUMBER.values())


def find_decimal_mark(texts: Sequence[str], separator: str | None, log: ReadLog) -> str:
    """The mark that most cells call for. A cell such as 1,234 fits both."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for text in texts[:: len(texts) // _SAMPLE + 1]:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain_forms(text))]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful.update({mark: text for mark in votes if mark in text})
    if votes["."] or votes[","]:
        return max(votes, key=votes.__getitem__)
    if "," in doubtful and (separator != ";" or "." in doubtful):
        raise InputError(
            f"in {doubtful[',']!r} the comma may mark decimals or thousands; "
            f"give {option('decimal')} comma or {option('decimal')} point"
        )
    mark = "," if "," in doubtful else "."
    if doubtful and separator == ";":
        log.warn(
            "doubtful-decimal",
            f"{doubtful[mark]!r} was read as a decimal fraction; if the mark separates thousands, "
            f"give {option('decimal')} {'point' if mark == ',' else 'comma'}",
        )
    return mark


def read_cells(texts: Sequence[str], mark: str) -> tuple[Kinds, Floats]:
    """The kind and the value of each cell. The value is NaN unless the kind is NUMBER or CENSORED."""
    values = np.fromiter((_quick_number(text, mark) for text in texts), float, len(texts))
    kinds = np.full(len(texts), NUMBER, np.int8)
    for position in np.flatnonzero(~np.isfinite(values)).tolist():
        kinds[position], values[position] = _read_cell(texts[position], mark)
    return kinds, values


def _quick_number(text: str, mark: str) -> float:
    if "_" in text or (mark == "," and "." in text):
        return math.nan
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return math.nan


def _number(text: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(text):
        return None
    value = float(text.translate(_PLAIN[mark]))
    return value if math.isfinite(value) else None


def _read_cell(text: str, mark: str) -> tuple[int, float]:
    if not text:
        return EMPTY, math.nan
    if _GAP_WORD.fullmatch(text) or _SPREADSHEET_ERROR.fullmatch(text):
        return GAP, math.nan
    text = plain_forms(text)
    if (value := _number(text, mark)) is not None:
        return NUMBER, value
    if (bound := _BOUND.fullmatch(text)) and (limit := _number(bound[2], mark)) is not None:
        return CENSORED, limit / 2 if bound[1] in "<≤" and limit > 0 else limit
    return DATE if looks_like_date(text) else TEXT, math.nan
