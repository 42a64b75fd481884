"""What each column of a table of readings is, and the numbers in it."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import took_effect
from mesp.errors import InputError, option
from mesp.io.files.cells import CENSORED, DATE, GAP, NUMBER, TEXT, read_cells
from mesp.io.files.grid import clean
from mesp.io.options import Layout
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.names import name_words, names_a_code, naming_strength
from mesp.io.tables.table import Table
from mesp.io.tables.timekeeping import calendar_part, find_counters, surely_counts
from mesp.model.arrays import Floats, Mask
from mesp.text import name_some

_MARKED_NUMBER = re.compile(r"[(~$€£]?[-+−]?\d[\d.,]*(?:\W*|\s\S+|°[CF])")
_MOST_UNREAD = 0.05  # a larger share of numbers that cannot be read is a format, not a few slips
SUMMARIES = ("total", "totals", "sum", "mean", "average")
_FLAG_WORDS = {"flag", "flags", "qc", "qa", "quality", "status", "valid", "validity"}


@dataclass(frozen=True)
class Roles:
    """Positions of columns. Those in none of the lists are row labels, flags or coordinates."""

    times: list[int]
    numbers: list[int]
    words: list[int]
    doubtful: list[int]  # numbers of a DataFrame that a file would have set aside


def find_roles(table: Table, layout: Layout) -> Roles:
    kinds = table.body.kinds
    times = [table.find(name, option("time_column")) for name in layout.time_column]
    insisted = {j for j, name in enumerate(table.names) if name in (*layout.columns, layout.value_column)}
    axes, geographic = axes_of(table)
    numbers: list[int] = []
    words: list[int] = []
    aside: list[int] = []
    for j, name in enumerate(table.names):
        if j in times:
            continue
        if geographic and j in axes and j not in insisted:
            aside += [j] * table.is_numeric(j)
        elif 2 * (kinds[:, j] == DATE).sum() > (kinds[:, j] > GAP).sum():
            times.append(j)
        elif (kinds[:, j] >= DATE).any() and not (table.is_numeric(j) or _has_marked_numbers(table, j)):
            is_time = calendar_part(name, np.ones(1)) not in (None, "counter")
            (times if is_time else words).append(j)
        elif j in insisted:
            numbers.append(j)
        elif calendar_part(name, values := table.body.values(columns=j)):
            times.append(j)
        elif name or j:
            (aside if _is_flag(name, values) else numbers).append(j)
    counters = find_counters(table.body.values(columns=numbers), in_front=not times and numbers[:1] == [0])
    found, doubtful = [numbers[i] for i in counters if numbers[i] not in insisted], []
    if table.body.origin:
        is_sure = [surely_counts(table.body.values(columns=j), j == numbers[0]) for j in found]
        sure = list(compress(found, is_sure)) if sum(is_sure) < len(numbers) - 1 else []
        doubtful = sorted({*found} - {*sure} | ({*aside} if not times else set()))
        found, numbers = sure, sorted({*numbers, *doubtful})
    return Roles(sorted(times + found), [j for j in numbers if j not in found], words, doubtful)


def is_telling(name: str) -> bool:
    """Whether a column of numbers so named may be something else than a station's readings."""
    is_flag = not _FLAG_WORDS.isdisjoint(name_words(name)[-1:])
    return bool(is_flag or calendar_part(name, np.ones(1)) or names_a_code(name) or naming_strength(name))


def _has_marked_numbers(table: Table, column: int) -> bool:
    """Whether the column's text is all numbers with something beside them, such as (1.5) or 12 mm."""
    texts = table.body.texts[np.unique(table.body.codes[table.body.kinds[:, column] >= DATE, column])]
    return all(map(_MARKED_NUMBER.fullmatch, texts))


def _is_flag(name: str, values: Floats) -> bool:
    if _FLAG_WORDS.isdisjoint(name_words(name)[-1:]):
        return False
    known = np.unique(values[~np.isnan(values)])
    return len(known) <= 10 and bool((known == np.round(known)).all())


def read_values(table: Table, columns: list[int], codes: Sequence[str], log: ReadLog) -> Floats:
    """The readings, with NaN for gaps. Every cell that is neither a number nor empty is accounted for."""
    part = table.columns(columns)
    body, values = part.body, part.body.values()
    coded = _coded_cells(part, codes, log)
    values[coded] = np.nan
    kinds = np.where(coded, NUMBER, body.kinds)
    if (gaps := kinds == GAP).any():
        words = name_some(body.texts[np.unique(body.codes[gaps])], most=4)
        log.details.append(f"{counted(gaps.sum(), 'cell')} of {words} taken as missing")
    if (bounds := kinds == CENSORED).any():
        log.warn(
            "censored-cells",
            f"{counted(bounds.sum(), 'cell')} gave only a limit, first {part.cell(*np.argwhere(bounds)[0])}; "
            f"<x was taken as x/2 and >x as x; to leave them out, give {option('missing', repr('<*,>*'))}",
        )
    if (unread := kinds >= DATE).any():
        refuse_marked_numbers(part, codes, slips=2)
        log.warn(
            "unread-cells",
            f"{counted(unread.sum(), 'cell')} with no plain number taken as missing, first "
            f"{part.cell(*np.argwhere(unread)[0])}; correct them, or confirm with {option('missing')}",
        )
    return values


def refuse_marked_numbers(table: Table, codes: Sequence[str], slips: int) -> None:
    """If a column has more of them than a few `slips` and a small share."""
    body = table.body
    kinds = np.where(_coded_cells(table, codes, ReadLog()), NUMBER, body.kinds)
    marked = [
        code for code in np.unique(body.codes[kinds >= DATE]) if _MARKED_NUMBER.fullmatch(body.texts[code])
    ]
    lost = np.isin(body.codes, marked) & (kinds >= DATE)
    if (lost.sum(axis=0) > slips + _MOST_UNREAD * (kinds > GAP).sum(axis=0)).any():
        raise InputError(
            f"{counted(lost.sum(), 'cell')} such as {table.cell(*np.argwhere(lost)[0])} are not plain "
            "numbers; write them without units or brackets and with one decimal mark, or leave them out "
            f"with {option('missing', repr('*'))} or {option('ignore')}"
        )


def missing_numbers(codes: Sequence[str]) -> Floats:
    """The codes for gaps, where all cells are numbers."""
    kinds, numbers = read_cells(
        [code for code in ",".join(codes).split(",") if code.lstrip("+-") != "inf"], "."
    )
    if (kinds > NUMBER).any():
        raise InputError(f"{option('missing')} must be a number or several, as the input has only numbers")
    return numbers[~np.isnan(numbers)]


def _coded_cells(table: Table, codes: Sequence[str], log: ReadLog) -> Mask:
    body = table.body
    coded = np.zeros(body.codes.shape, bool)
    # A comma parts codes, unless it is the decimal mark of one that the table holds.
    parts = (part for code in codes for part in ([code] if code in body.texts else code.split(",")))
    for code in filter(None, map(clean, parts)):
        took_effect("missing")  # or is warned of here
        kind, value = read_cells([code], "," if "," in code else ".")
        if kind[0] == NUMBER:
            matches = (body.kind_of == NUMBER) & np.isin(body.value_of, [value[0], np.float32(value[0])])
        else:
            matches = body.kind_of != NUMBER
            matches[matches] = [_matches(text, code) for text in body.texts[matches]]
        if (found := matches[body.codes]).any():
            log.details.append(f"{counted(found.sum(), 'cell')} of {code} taken as missing")
        elif "*" not in code:
            log.warn(
                "unused-missing-code", f"no reading is {code!r}, the code given with {option('missing')}"
            )
        coded |= found
    return coded


def _matches(text: str, pattern: str) -> bool:
    return fnmatch.fnmatchcase(text.casefold(), pattern.casefold().replace("[", "[[]"))


def matching(names: Sequence[str], pattern: str) -> list[int]:
    """The positions of a name, or else of the names that fit it in any case, with * and ? as wildcards."""
    pattern = clean(pattern)
    exact = [j for j, name in enumerate(names) if name == pattern]
    return exact or [j for j, name in enumerate(names) if _matches(name, pattern)]


def filter_rows(table: Table, conditions: Sequence[str], log: ReadLog) -> Table:
    for condition in conditions:
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"{option('where')} takes COLUMN=VALUE, not {condition!r}")
        texts = table.text(table.find(name, option("where")))
        if not (rows := matching(texts, wanted)):
            raise InputError(
                f"{option('where')}: no row has {condition}; the values are {name_some(dict.fromkeys(texts))}"
            )
        log.details.append(f"only the rows with {condition}")
        table = table.rows(rows)
    return table


def without_summaries(table: Table, log: ReadLog) -> Table:
    """Leave out rows such as Total or Elevation: those with a word where the others have a date."""
    kinds = table.body.kinds
    dated = np.flatnonzero((kinds == DATE).mean(axis=0) > 0.5)
    lead = int(dated[0]) if len(dated) else 0
    odd = kinds[:, lead] == TEXT
    if not len(dated):
        odd &= table.is_numeric(lead)
    for row in np.flatnonzero(odd):
        words = name_words(table.body.text(row, lead))
        is_summary = bool(words) and words[0] in (*SUMMARIES, "max", "min")
        odd[row] = is_summary or (len(dated) > 0 and not any(map(str.isdigit, table.body.text(row, lead))))
    if not odd.any():
        return table
    log.warn(
        "summary-rows",
        f"left out {counted(odd.sum(), 'row')} with a word for a date, first "
        f"{table.cell(int(np.argmax(odd)), lead)}",
    )
    return table.rows(~odd)
