"""What was understood of an input, in words and as a clean table."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mesp.covariance.dense import labels_in
from mesp.covariance.estimation.doubts import FEWEST_SHARED, shared_rows
from mesp.covariance.estimation.estimate import MAX_STATIONS_WITH_GAPS, Readings
from mesp.covariance.power.network import Network
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import for_the_command
from mesp.io.data import Data
from mesp.io.files.cells import DATE, GAP, NUMBER
from mesp.io.files.grid import Grid
from mesp.io.files.writing import write_csv
from mesp.io.options import KINDS
from mesp.io.tables.moments import levels_of
from mesp.io.tables.sites import Sites
from mesp.io.tables.table import Table
from mesp.report.display import Listing
from mesp.report.files import csv_of
from mesp.text import printable

Columns = tuple[list[Any], list[Any]]  # the titles, and the cells of each column

_FIRST_ROWS, _FIRST_COLUMNS, _MOST_LISTED, _WIDEST_CELL = 5, 7, 20, 28


def of_data(data: Data, log: ReadLog) -> str:
    parts = [f"Kind: {KINDS[data.kind]} (--kind {data.kind})", so_far(log, refused=False)]
    if data._modelled is not None:
        parts.append(_first_rows(_site_columns(data._modelled)))
    elif data._readings is None:
        parts.append(_first_rows(_corner(data.covariance)))
    return "\n\n".join(filter(None, [*parts, *data._remarks]))


def so_far(log: ReadLog, *, refused: bool = True) -> str:
    """What the log saw of the file, however far the reading came."""
    parts = [_first_lines(log.grid)] if refused and log.grid is not None and log.readings is None else []
    if log.table is not None:
        parts += [_header(log.table), _roles(log.table, log.roles)]
    if (readings := log.readings) is not None:
        parts += [
            _first_rows(
                _reading_columns(_in_order(readings).rows(np.arange(len(readings.values))[:_FIRST_ROWS]))
            ),
            _coverage(readings),
            _overlap(readings),
        ]
    return "\n\n".join(filter(None, parts))


def clean_table(data: Data) -> bytes:
    """As CSV: the readings with a column a station, the sites with plain coordinates, or the matrix."""
    if data._readings is not None:
        return csv_of(*_reading_columns(_in_order(data._readings)))
    if data._modelled is not None:
        return csv_of(*_site_columns(data._modelled))
    labels = [str(label) for label in getattr(data.covariance, "columns", ())]
    write_csv(stream := io.BytesIO(), np.asarray(data.covariance), labels)
    return stream.getvalue()


def of_network(network: Network) -> str:
    references = ", ".join(str(network.buses[place]) for place in network.references)
    return (
        f"Kind: a power network, for mesp pmu\n\nIn service: {len(network.buses):,} buses and "
        f"{len(network.ends):,} branches. Reference: bus "
        f"{references}.\n\n{_first_rows(_branch_columns(network))}"
    )


def branch_table(network: Network) -> bytes:
    return csv_of(*_branch_columns(network))


def _branch_columns(network: Network) -> Columns:
    ends = np.array(network.buses)[network.ends]
    return ["branch", "from", "to", "reactance × tap (pu)"], [network.rows, *ends.T, 1 / network.susceptances]


def _in_order(readings: Readings) -> Readings:
    return readings.rows(readings.time_order())


def _reading_columns(readings: Readings) -> Columns:
    levels = levels_of(readings.times and readings.times.labels)
    titles = [level.name or "time" for level in levels] + list(readings.labels)
    return titles, [*(level.astype(str).tolist() for level in levels), *readings.values.T.tolist()]


def _site_columns(sites: Sites) -> Columns:
    assert sites.table is not None
    axes = ("lon", "lat", "height_m")[: len(sites.axes)] if sites.geographic else sites.axes
    others = [
        j
        for j, name in enumerate(sites.table.names)
        if name not in sites.axes and sites.table.text(j) != sites.names
    ]
    titles = ["site", *axes, *(sites.table.names[j] for j in others)]
    return titles, [sites.names, *sites.coordinates.T.tolist(), *(_cells(sites.table, j) for j in others)]


def _cells(table: Table, column: int) -> list[Any]:
    """Fractions as numbers, whatever their decimal mark was; all else as it was written."""
    values = table.body.values(columns=column).tolist()
    return [value if value % 1 > 0 else text for value, text in zip(values, table.text(column), strict=True)]


def _corner(covariance: Any) -> Columns:
    labels, rows = labels_in(covariance), getattr(covariance, "values", covariance)[:_FIRST_ROWS]
    return ["", *labels], [labels, *np.asarray(rows).T]


def _listing(title: str, headings: Sequence[Any], alignment: str, rows: Iterable[Sequence[Any]]) -> str:
    return Listing(
        title, tuple(map(_short, headings)), alignment, [tuple(map(_short, row)) for row in rows]
    ).text()


def _short(cell: Any) -> str:
    text = ("" if np.isnan(cell) else f"{cell:.7g}") if isinstance(cell, float) else printable(cell)
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 3] + "..."


def _first_rows(columns: Columns) -> str:
    titles, cells = (part[:_FIRST_COLUMNS] for part in columns)
    more = f" ({_FIRST_COLUMNS} of {len(columns[0]):,} columns)" * (len(columns[0]) > _FIRST_COLUMNS)
    rows = zip(*(column[:_FIRST_ROWS] for column in cells), strict=True)
    return _listing(f"First rows{more}", titles, "<" + ">" * (len(titles) - 1), rows)


def _first_lines(grid: Grid) -> str:
    rows = {int(grid.lines[row]): grid.text(row) for row in range(min(len(grid.codes), _MOST_LISTED))}
    rows |= {line: ["# " + cells[0], *cells[1:]] for line, cells in grid.comments.items() if line < max(rows)}
    width = min(grid.codes.shape[1], _FIRST_COLUMNS)
    shown = [(line, *[*rows[line], *[""] * width][:width]) for line in sorted(rows)[-2 * _MOST_LISTED :]]
    return _listing("The file's first cells", ["line", *range(1, width + 1)], ">" + "<" * width, shown)


def _header(table: Table) -> str:
    header = table.header_place if table.has_header else "none, so columns are numbered from 0"
    first, last = (printable(for_the_command(table.body.place(row))) for row in (0, -1))
    return f"Header: {header}\nData: {counted(len(table), 'row')}, from {first} to {last}"


def _roles(table: Table, roles: dict[str, str]) -> str:
    """A line for each column, but the stations of a wide table only up to a number."""
    rows: list[tuple[str, ...]] = []
    hidden = 0
    for j, name in enumerate(table.names):
        role = roles.get(name, "set aside" if roles else "not settled")
        if sum(row[1] == role for row in rows) >= _MOST_LISTED:
            hidden += 1
            continue
        kinds = table.body.kinds[:, j]
        filled = np.flatnonzero(kinds > GAP)
        usual = np.bincount(kinds[filled]).argmax() if len(filled) else GAP
        holds = {GAP: "nothing", NUMBER: "numbers", DATE: "dates or times"}.get(int(usual), "text")
        distinct = len(np.unique(table.body.codes[filled, j]))
        rows.append(
            (
                name or f"(column {j + 1})",
                role,
                holds,
                f"{distinct:,}",
                table.body.text(filled[0], j) if len(filled) else "",
            )
        )
    title = "Columns" + f" ({hidden:,} more like these are not shown)" * bool(hidden)
    return _listing(title, ("name", "role", "holds", "distinct", "first"), "<<<><", rows)


def _coverage(readings: Readings) -> str:
    values = readings.values
    counts = (~np.isnan(values)).sum(axis=0)
    shown = np.sort(np.argsort(counts, kind="stable")[:_MOST_LISTED])
    rows = [
        (
            readings.labels[j],
            f"{counts[j]:,}",
            f"{counts[j] / len(values):.0%}",
            np.fmin.reduce(values[:, j]),
            np.fmax.reduce(values[:, j]),
        )
        for j in shown
    ]
    title = f"Coverage of {counted(len(values), 'row')} by {counted(len(counts), 'station')}"
    title += f" (the {len(shown)} with the least)" * (len(shown) < len(counts))
    return _listing(title, ("station", "readings", "share", "lowest", "highest"), "<>>>>", rows)


def _overlap(readings: Readings) -> str:
    seen = ~np.isnan(readings.values)
    if seen.all():
        return f"Overlap: all stations share all {len(seen):,} rows."
    if not 1 < seen.shape[1] <= MAX_STATIONS_WITH_GAPS:
        return ""
    first, second = np.triu_indices(seen.shape[1], 1)
    shared = shared_rows(seen)[first, second]
    pair = " and ".join(printable(readings.labels[j[np.argmin(shared)]]) for j in (first, second))
    return (
        f"Overlap: two stations share {np.median(shared):,.0f} rows at the median, and {shared.min():,.0f} "
        f"at the least ({pair}).\n{np.count_nonzero(shared < FEWEST_SHARED):,} of "
        f"{counted(len(shared), 'pair')} share fewer than {FEWEST_SHARED}, and "
        f"{np.count_nonzero(seen.all(axis=1)):,} rows have every station."
    )
