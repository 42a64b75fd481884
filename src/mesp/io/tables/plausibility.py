"""Asking whether what was read makes sense as stations of one quantity. Each doubt names its cure."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, option
from mesp.io.files.cells import GAP, is_number
from mesp.io.files.dates import looks_like_date
from mesp.io.tables.header import looks_like_a_legend
from mesp.io.tables.names import names_a_code, names_a_quantity, names_a_unit
from mesp.io.tables.table import Table
from mesp.model.arrays import Floats, Indices
from mesp.text import name_some

_QUANTITIES = re.compile(
    r"no2|nox|o3|so2|co2?|nh3|pm[ _]?(1|10|2[._,]?5)|ozone|tmax|tmin|tavg|prcp|temp(erature)?|humidity|rh|"
    r"pressure|precip(itation)?|discharge|ph|conductivity|turbidity|nitrate|salinity"
)
_UNITS = re.compile(
    r"[uμmn]?g/(m3|l)|pp[bm]v?|(deg ?|°)[cf]|[ckm]?m|ft|%|[hk]pa|mbar|m3?/s|cfs|ft3/s|km/h|w/m2|m?v|[uμ]s/cm"
)
_STATISTICS = {"avg", "smp", "tot", "min", "max", "mean", "std", "float", "double", "int", "real"}
_LEGEND_CURE = f"give the header's line with {option('header_line')}, which mesp inspect helps to find"
_REPLICATES = 0.25  # the share of a station's variance by which its two instruments may disagree
_LEADING, _FEWEST_ROWS = 12, 6  # columns among which a code may stand, and rows enough to tell


def check_station_names(table: Table, labels: Sequence[str], log: ReadLog) -> None:
    """Names that look like a legend, units or data show that the wrong line was taken as the header."""
    if not table.has_header or table.body.header_line is not None:
        return
    found = f"the stations would be named {name_some(labels, 5)}, from {table.header_place}, which looks like"
    if looks_like_a_legend(labels):
        raise InputError(f"{found} a legend; {_LEGEND_CURE}")
    plain = [_plain(label).strip("()[]") for label in labels]
    fractions = [float(name) for name in plain if re.fullmatch(r"-?\d+\.\d+", name)]
    is_ordered = fractions in (sorted(fractions), sorted(fractions, reverse=True))  # as depths are
    signs = {
        "units": all(_UNITS.fullmatch(name) or name in _STATISTICS for name in plain),
        "data": 2 * len(fractions) > len(labels) and not is_ordered,
        "a file's description": any(map(looks_like_date, labels)) and not all(map(looks_like_date, labels)),
    }
    signs["a file's description"] |= any(name.endswith(":") for name in labels) and any(
        map(is_number, labels)
    )
    if what := next((what for what, shows in signs.items() if shows), None):
        log.warn("doubtful-header", f"{found} {what}; if it is, {_LEGEND_CURE}")


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column of numbers is named as a code and behaves as one: it stays the same, or only rises."""
    values = table.body.values(columns=column)
    values = values[~np.isnan(values)]
    if len(values) < 2 or not names_a_code(table.names[column]) or (values % 1).any():
        return False
    steps = np.diff(values)
    return bool(names_a_quantity(table.names[column]) or (steps == 0).mean() > 0.8 or (steps > 0).all())


def check_one_quantity(table: Table, others: Sequence[int], stations: Indices | None, log: ReadLog) -> None:
    """`others` are the columns set aside, and `stations` the station of each row, if rows have one."""
    for j in sorted(others, key=lambda j: names_a_unit(table.names[j])):
        filled = table.body.kinds[:, j] > GAP
        codes, positions = np.unique(table.body.codes[filled, j], return_inverse=True)
        if not 1 < len(codes) <= len(positions) / 2 or not _says_what(
            table.names[j], table.body.texts[codes].tolist()
        ):
            continue
        sorts = np.unique([_plain(text) for text in table.body.texts[codes]], return_inverse=True)[1]
        if not sorts.any():
            continue
        owners = np.zeros(len(positions), np.intp) if stations is None else stations[filled]
        if len(np.unique(owners * len(codes) + sorts[positions])) > len(np.unique(owners)):
            cure = choose_one(table, j) + _keep_all(table, j) * (stations is not None)
            raise InputError(f"a station's readings differ in {_listing(table, j)}; {cure}")
        log.warn(
            "mixed-quantities",
            f"the stations differ in {_listing(table, j)}, so unlike things are compared; "
            f"{choose_one(table, j)}, or give {option('standardize', True)} if that is meant",
        )
        return


def _says_what(name: str, texts: Sequence[str]) -> bool:
    if names_a_quantity(name) or (names_a_unit(name) and any(_UNITS.fullmatch(_plain(t)) for t in texts)):
        return True
    words = {_plain(text) for text in texts[:100]}
    known = [
        word for word in words if _QUANTITIES.fullmatch(word) or (len(word) > 2 and _UNITS.fullmatch(word))
    ]
    return len(known) > max(1, len(words) / 2)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("^", "")


def _listing(table: Table, column: int) -> str:
    return f"{table.title(column)} ({name_some(filter(None, dict.fromkeys(table.text(column))), 4)})"


def choose_one(table: Table, column: int) -> str:
    """The advice to keep the rows with one value of this column."""
    condition = f"{table.names[column]}={next(filter(None, table.text(column)), '')}"
    return f"choose one, as with {option('where', repr(condition))}"


def _keep_all(table: Table, column: int) -> str:
    return f", or keep all, with {option('quantity_column', repr(table.names[column]))}"


def account_for_repeats(
    table: Table, cells: Indices, values: Floats, others: Sequence[int], log: ReadLog
) -> None:
    """Repeated readings are averaged, unless another column shows them to be of different things.

    `values` are departures from each station's mean.
    """
    _, first, cells, counts = np.unique(cells, return_index=True, return_inverse=True, return_counts=True)
    if not (repeats := len(cells) - len(first)):
        return
    deviations = values - (np.bincount(cells, values) / counts)[cells]
    agree = deviations @ deviations / repeats <= _REPLICATES * values.var()
    variety = {j: len(np.unique(table.body.codes[:, j])) for j in others}
    cause = ""
    for j in sorted(others, key=variety.__getitem__):
        is_code = names_a_code(table.names[j]) and 2 * variety[j] <= len(first)
        is_level = variety[j] <= 4 * counts.max() and 20 * repeats > len(cells)
        if table.is_numeric(j) and not (is_code or is_level):
            continue
        told_apart = len(np.unique(cells * len(table.body.texts) + table.body.codes[:, j])) - len(first)
        if 2 * told_apart <= repeats:
            continue
        if not (agree and table.is_numeric(j)):
            raise InputError(
                f"a station has several readings at one time, which differ in {_listing(table, j)}; "
                f"{choose_one(table, j)}{_keep_all(table, j) * (not agree)}"
                f"{_other_cure(table.names[j], agree)}"
            )
        cause = cause or f", with another {_listing(table, j)}"
    place = table.body.place(np.setdiff1d(np.arange(len(cells)), first)[0])
    log.warn(
        "averaged-repeats",
        f"{counted(repeats, 'row')} repeated a station and a time{cause}, first {place}; such readings were "
        "averaged",
    )


def _other_cure(name: str, agree: bool) -> str:
    if agree:
        return f", or average them with {option('ignore')} {name!r}"
    return f", or, if it tells stations apart, name both columns with {option('station_column')}"


def check_repeated_times(table: Table, times: Sequence[int], stations: Sequence[int], log: ReadLog) -> None:
    """In a wide table, times that recur show that the rows are of several stations or quantities."""
    if not times or table.is_stack:
        return
    keys = table.groups(times)
    for j in stations[:_LEADING] if 2 * (count := keys.max() + 1) <= len(table) >= _FEWEST_ROWS else ():
        variety = table.groups([j]).max() + 1
        if variety * count <= 1.5 * len(table) and table.groups([*times, j]).max() + 1 == len(table):
            raise InputError(
                f"{_listing(table, j)} tells apart the rows of one time, so it is no station's readings; if "
                f"it names stations, give {option('station_column')}, if it is a time, "
                f"{option('time_column')}, and otherwise {choose_one(table, j)}"
            )
    runs = np.flatnonzero(np.diff(keys, prepend=-1))
    is_dated = any(looks_like_date(text) and len(text) > 8 for text in table.body.text(0, list(times)))
    if is_dated and len(runs) > 1.5 * (keys.max() + 1):
        again = runs[np.setdiff1d(np.arange(len(runs)), np.unique(keys[runs], return_index=True)[1])[0]]
        log.warn(
            "times-start-over",
            f"the times start over, first on {table.body.place(again)}; if the rows are of several stations "
            f"or quantities, add a column that names them, and give {option('station_column')} or "
            f"{option('where')}",
        )
