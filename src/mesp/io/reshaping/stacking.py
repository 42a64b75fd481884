"""Tables one below another, with their columns matched by name."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.covariance.times import Times
from mesp.errors import InputError
from mesp.io.files.cells import DATE, NUMBER, TEXT
from mesp.io.files.grid import LINES_A_FILE, Grid
from mesp.io.files.limits import check_cells
from mesp.io.tables.header import find_header
from mesp.io.tables.moments import dates_in
from mesp.io.tables.names import naming_strength
from mesp.io.tables.table import Table, as_table, check_distinct

_SERIES_NUMBER = re.compile(r"^\d+_(?=.)")


def stack(tables: Sequence[Table], files: Sequence[str] = ()) -> Table:
    """A column that a table lacks is empty in its rows."""
    if len({table.body.geometry for table in tables}) > 1:
        raise InputError("the files have different coordinate systems; save them in one")
    titles = _common_names(tables)
    keys = [_keys(names) for names in titles]
    name_of: dict[tuple[str, int], str] = {}
    for key, name in zip(itertools.chain(*keys), itertools.chain(*titles), strict=True):
        name_of.setdefault(key, name)
    position = {key: j for j, key in enumerate(name_of)}
    check_cells(sum(map(len, tables)) * len(position))

    # One text may be two numbers, in files with different decimal marks.
    code_of: dict[tuple[str, int, float], int] = {}
    codes, start = np.zeros((sum(map(len, tables)), len(position)), np.intc), 0
    for table, own in zip(tables, keys, strict=True):
        body, used = table.body, np.union1d(table.body.codes, [0])
        cells = zip(
            body.texts[used], body.kind_of[used].tolist(), np.nan_to_num(body.value_of[used]), strict=True
        )
        recoded = np.array([code_of.setdefault(cell, len(code_of)) for cell in cells])
        codes[start : start + len(table), [position[key] for key in own]] = recoded[
            np.searchsorted(used, body.codes)
        ]
        start += len(table)
    texts, kinds, values = (
        np.array(part, dtype)
        for part, dtype in zip(zip(*code_of, strict=True), (object, np.int8, float), strict=True)
    )
    body = replace(
        tables[0].body,
        codes=codes,
        lines=np.concatenate([t.body.lines + k * LINES_A_FILE * bool(files) for k, t in enumerate(tables)]),
        widths=np.full(len(codes), len(position)),
        texts=texts,
        kind_of=kinds,
        value_of=np.where((kinds >= NUMBER) & (kinds < DATE), values, np.nan),
        files=tuple(files),
    )
    return replace(tables[0], names=list(name_of.values()), body=body, heading=None, is_stack=True)


def _keys(names: list[str]) -> list[tuple[str, int]]:
    """Each name in any letter case, and how often it has stood before."""
    counters: dict[str, Iterator[int]] = defaultdict(itertools.count)
    return [(name, next(counters[name])) for name in map(str.casefold, names)]


def _common_names(tables: Sequence[Table]) -> list[list[str]]:
    """The tables' names, made equal where they differ only in the title of the dates or a series' number."""
    titles = [list(table.names) for table in tables]
    dated = [np.flatnonzero((table.body.kinds == DATE).mean(axis=0) > 0.5) for table in tables]
    if all(len(own) == 1 for own in dated):
        for names, own in zip(titles, dated, strict=True):
            names[own[0]] = tables[0].names[dated[0][0]]
    bare = [[_SERIES_NUMBER.sub("", name) for name in names] for names in titles]
    names_stations = all(any(naming_strength(name) == 3 for name in names) for names in titles)
    is_clear = all(len({*short}) == len({*names}) for short, names in zip(bare, titles, strict=True))
    return bare if names_stations and is_clear and any(own != titles[0] for own in titles) else titles


def stack_series(table: Table, log: ReadLog) -> Table:
    """Series that stand side by side, each with dates of its own, below one another. Else the table."""
    dated = 2 * (table.body.kinds == DATE).sum(axis=0) > np.count_nonzero(table.body.codes, axis=0)
    starts = np.flatnonzero(np.diff(dated, prepend=False) & dated).tolist()
    if len(starts) < 2 or len({*np.diff([*starts, len(dated)])}) > 1 or dated[-1] or starts[0]:
        return table
    width = int(np.argmin(dated))
    clocks = table.body.codes[:, np.add.outer(starts, range(width))]
    if (clocks == clocks[:, :1]).all() or any(naming_strength(name) == 3 for name in table.names):
        return table
    if _are_in_step([dates_in(table, range(j, j + width)) for j in starts]):
        return table
    check_distinct((name for j, name in enumerate(table.names) if table.is_numeric(j)), "column")
    parts = [table.columns(list(range(*span))) for span in itertools.pairwise([*starts, len(dated)])]
    titles = table.names[:width]
    log.details.append(f"{len(parts)} series, each with its own dates")
    parts = [replace(part, names=titles + part.names[width:]) for part in parts]
    return stack([part.rows(part.body.codes[:, 0] > 0) for part in parts])


def _are_in_step(series: list[Times | None]) -> bool:
    """Whether the clocks on each row differ by far less than those of two rows."""
    instants = np.array([own.instants() for own in series if own is not None]).astype(float)
    if len(instants) < len(series) or instants.shape[1] < 2:
        return False
    return bool(np.ptp(instants, axis=0).max() < np.median(np.abs(np.diff(instants[0]))) / 2)


def as_one_table(grid: Grid, has_header: bool | None, log: ReadLog) -> Table:
    """As `as_table`, but where the header returns with other names, each block is read by its own."""
    header = find_header(grid, has_header, ReadLog())
    starts = [] if header.row is None else _later_headers(grid, header.row, header.start)
    if header.row is None or all((grid.codes[row] == grid.codes[header.row]).all() for row in starts):
        return as_table(grid, has_header, log)
    remarks, tables = ReadLog(), []
    for start, stop in itertools.pairwise([header.row, *starts, len(grid.codes)]):
        block = replace(grid.rows(slice(start, stop)), header_line=int(grid.lines[start]), written=())
        if (block.kinds[1:] == NUMBER).any():
            tables.append(as_table(block, True, remarks))
    if not tables:
        return as_table(grid, has_header, log)
    log.details.append(f"{len(tables)} blocks, each with its own header")
    log.warnings += remarks.warnings
    return stack(tables)


def _later_headers(grid: Grid, header: int, start: int) -> list[int]:
    """The rows without data that repeat half of the header's names."""
    names = np.unique(grid.codes[header][grid.kinds[header] == TEXT])
    if not (grid.kinds[start:] == NUMBER).any():
        return []
    rows = start + np.flatnonzero(~np.isin(grid.kinds[start:], (NUMBER, DATE)).any(axis=1))
    known = np.isin(grid.codes[rows], names).sum(axis=1)
    is_full = np.count_nonzero(grid.codes[rows], axis=1) > 1
    leads = (grid.codes[rows, 0] == grid.codes[header, 0]) & (grid.kinds[header, 0] == TEXT)
    is_new = ~np.isin(grid.codes[rows], grid.codes[header + 1 : start]).all(axis=1)  # not its units again
    return rows[is_full & is_new & (known > 0) & (leads | (2 * known >= len(names)))].tolist()
