"""What each column of a table of readings is, and the numbers in it."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import took_effect
from mesp.errors import InputError, by_interface, option
from mesp.io.files.cells import CENSORED, DATE, GAP, NUMBER, TEXT, read_cells
from mesp.io.files.dates import phase_of_dates
from mesp.io.files.grid import clean
from mesp.io.options import Layout
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.names import name_words
from mesp.io.tables.table import Table
from mesp.io.tables.timekeeping import calendar_part, find_counters, phase_of_numbers
from mesp.model.arrays import Floats, Mask
from mesp.text import name_some

_MARKED_NUMBER = re.compile(r"[(~$€£]?[-+−]?\d[\d.,]*(?:\W*|\s\S+|°[CF])")
_MOST_UNREAD = 0.05  # a larger share of numbers that cannot be read is a format, not a few slips
_FLAG_WORDS = {"flag", "flags", "qc", "qa", "quality", "status", "valid", "validity"}


@dataclass(frozen=True)
class Roles:
    """Positions of columns. Those in none of the lists are row labels, flags or coordinates."""

    times: list[int]
    numbers: list[int]
    words: list[int]


def find_roles(table: Table, layout: Layout) -> Roles:
    kinds = table.body.kinds
    times = [table.find(name, option("time_column")) for name in layout.time_columns]
    insisted = {j for j, name in enumerate(table.names) if name in (*layout.columns, layout.value_column)}
    axes, geographic = axes_of(table)
    numbers: list[int] = []
    words: list[int] = []
    for j, name in enumerate(table.names):
        if j in times or (geographic and j in axes and j not in insisted):
            continue
        if 2 * (kinds[:, j] == DATE).sum() > (kinds[:, j] > GAP).sum():
            times.append(j)
        elif (kinds[:, j] >= DATE).any() and not (table.is_numeric(j) or _has_marked_numbers(table, j)):
            is_time = calendar_part(name, np.ones(1)) not in (None, "counter")
            (times if is_time else words).append(j)
        elif j in insisted:
            numbers.append(j)
        elif calendar_part(name, values := table.body.values(columns=j)):
            times.append(j)
        elif (name or j) and not _is_flag(name, values):
            numbers.append(j)
    counters = find_counters(table.body.values(columns=numbers), in_front=not times and numbers[:1] == [0])
    times += [numbers[i] for i in counters if numbers[i] not in insisted]
    return Roles(sorted(times), [j for j in numbers if j not in times], words)


def _has_marked_numbers(table: Table, column: int) -> bool:
    """Whether the column's text is all numbers with something beside them, such as (1.5) or 12 mm."""
    texts = table.body.texts[np.unique(table.body.codes[table.body.kinds[:, column] >= DATE, column])]
    return all(map(_MARKED_NUMBER.fullmatch, texts))


def _is_flag(name: str, values: Floats) -> bool:
    if _FLAG_WORDS.isdisjoint(name_words(name)[-1:]):
        return False
    known = np.unique(values[~np.isnan(values)])
    return len(known) <= 10 and bool((known == np.round(known)).all())


def find_phase(table: Table, times: list[int]) -> Floats | None:
    """Where in the year each row falls, if the columns of time tell."""
    body, parts = table.body, {}
    for j in times:
        if table.is_numeric(j):
            values = body.values(columns=j)
            parts[calendar_part(table.names[j], values) or "moment"] = values
            continue
        codes, positions = np.unique(body.codes[:, j], return_inverse=True)
        if not np.isnan(phase := phase_of_dates(body.texts[codes].tolist())).all():
            return phase[positions]
    return phase_of_numbers(parts)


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
        log.warnings.append(
            f"{counted(bounds.sum(), 'cell')} gave only a limit, first {part.cell(*np.argwhere(bounds)[0])}; "
            "<x was taken as x/2 and >x as x; to leave them out, "
            + by_interface(f"give {option('missing', repr('<*,>*'))}", "replace them with NaN")
        )
    if (unread := kinds >= DATE).any():
        marked = [
            code for code in np.unique(body.codes[unread]) if _MARKED_NUMBER.fullmatch(body.texts[code])
        ]
        lost = np.isin(body.codes, marked) & unread
        if (lost.sum(axis=0) > 2 + _MOST_UNREAD * (kinds > GAP).sum(axis=0)).any():
            raise InputError(
                f"{counted(lost.sum(), 'cell')} such as {part.cell(*np.argwhere(lost)[0])} are not plain "
                "numbers; write them without units or brackets and with one decimal mark, or leave them out "
                f"with {option('missing')} '*' or {option('ignore')}"
            )
        log.warnings.append(
            f"{counted(unread.sum(), 'cell')} with no plain number taken as missing, first "
            f"{part.cell(*np.argwhere(unread)[0])}; "
            + by_interface(f"correct the file, or confirm with {option('missing')}", "correct them")
        )
    return values


def _coded_cells(table: Table, codes: Sequence[str], log: ReadLog) -> Mask:
    body = table.body
    coded = np.zeros(body.codes.shape, bool)
    # A comma parts codes, unless it is the decimal mark of one that the table holds.
    parts = (part for code in codes for part in ([code] if code in body.texts else code.split(",")))
    for code in filter(None, map(clean, parts)):
        took_effect("missing")  # or is warned of here
        kind, value = read_cells([code], "," if "," in code else ".")
        if kind[0] == NUMBER:
            matches = (body.kind_of == NUMBER) & (body.value_of == value[0])
        else:
            matches = body.kind_of != NUMBER
            matches[matches] = [_matches(text, code) for text in body.texts[matches]]
        if (found := matches[body.codes]).any():
            log.details.append(f"{counted(found.sum(), 'cell')} of {code} taken as missing")
        elif "*" not in code:
            log.warnings.append(f"no reading is {code!r}, the code given with {option('missing')}")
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
        is_summary = bool(words) and words[0] in ("total", "totals", "sum", "mean", "average", "max", "min")
        odd[row] = is_summary or (len(dated) > 0 and not any(map(str.isdigit, table.body.text(row, lead))))
    if not odd.any():
        return table
    log.warnings.append(
        f"left out {counted(odd.sum(), 'row')} with a word for a date, first "
        f"{table.cell(int(np.argmax(odd)), lead)}"
    )
    return table.rows(~odd)
