"""A folder, a pattern or a list of files as one table: one file a station, or one for each span of time."""

import glob
import itertools
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE
from mesp.io.files.source import Source
from mesp.io.formats.points import SHAPEFILE_PARTS
from mesp.io.options import Layout
from mesp.io.reshaping.stacking import stack
from mesp.io.tables.columns import find_roles
from mesp.io.tables.coordinates import axes_of
from mesp.io.tables.locating import find_name_column
from mesp.io.tables.moments import times_in
from mesp.io.tables.names import naming_strength
from mesp.io.tables.plausibility import is_identifier
from mesp.io.tables.table import Table
from mesp.text import name_some

MAX_FILES = 20_000

_NO_DATA = re.compile(
    r"(readme|licen[cs]e|citation|thumbs\.db|desktop\.ini).*|"
    r".*\.(md|pdf|docx?|rtf|html?|xml|png|jpe?g|svg|py|r|m|ipynb|ya?ml|toml|proof|qmd|qix|sb[nx])",
    re.IGNORECASE,
)
_ENDINGS = re.compile(r"(\.(?!\d+$)[A-Za-z0-9]{1,8})?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_DATE_IN_NAME = re.compile(
    r"(?<![^\W_])((?:19|20)\d\d)(?:[-_]?\d\d){0,2}(?![^\W_])|(?<=[^\W\d_]{3})((?:19|20)\d\d)$"
)


@dataclass(frozen=True, eq=False)
class _File:
    name: str  # below the folder that all files share, without its ending
    table: Table
    readings: list[int]  # the columns that may hold some
    times: Any  # the rows' instants, or else their labels; None if they have neither


def find_files(source: Source, log: ReadLog) -> list[str]:
    """The files that a source stands for. A name that exists is never a pattern."""
    files: dict[str, str] = {}
    passed = []
    for name in [os.fspath(own) for own in (source if isinstance(source, list | tuple) else [source])]:
        if os.path.isdir(name):
            found = _in_folder(name)
        elif os.path.lexists(name) or not re.search(r"[*?[]", name):
            files.setdefault(os.path.realpath(name), name)
            continue
        else:
            found = list(
                itertools.islice(filter(os.path.isfile, glob.iglob(name, recursive=True)), MAX_FILES + 1)
            )
        if len(found) + len(files) > MAX_FILES:
            raise InputError(f"there are more than {MAX_FILES:,} files, the limit; join some, or give fewer")
        passed += (skipped := [path for path in found if _NO_DATA.fullmatch(os.path.basename(path))])
        if not (kept := sorted(filter(_stands_alone, {*found} - {*skipped}))):
            raise InputError("no file of data is there; check the name")
        files |= {os.path.realpath(path): path for path in kept}
    if passed:
        log.details.append(f"passed over {name_some(sorted(map(os.path.basename, passed)), 4)}")
    return list(files.values())


def _in_folder(folder: str) -> list[str]:
    found: list[str] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        paths = (os.path.join(parent, name) for name in names if not name.startswith((".", "~$")))
        found += filter(os.path.isfile, paths)
        if len(found) > MAX_FILES:
            break
    return found


def _stands_alone(path: str) -> bool:
    return Path(path).suffix.lower() not in SHAPEFILE_PARTS[1:]


def short_names(paths: list[str]) -> list[str]:
    """Below the folder that they share."""
    root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in paths])
    return [Path(os.path.relpath(path, root)).as_posix() for path in paths]


def combine(tables: dict[str, Table], layout: Layout, log: ReadLog) -> Table:
    """The table of all files, with a column of their names if those name the stations."""
    files = {name: _describe(name, table, layout) for name, table in tables.items()}
    lists = [name for name, table in tables.items() if _lists_sites(table)]
    strays = [name for name, file in files.items() if file.times is None or name in lists]
    if 0 < len(strays) < len(files):
        hint = f"; {lists[0]!r} seems to list sites, and is used only if given as such" if lists else ""
        log.warn("left-out-files", f"left out {name_some(strays)}, without readings over time{hint}")
        files = {name: file for name, file in files.items() if name not in strays}
    log.details.append(f"{len(files):,} files")
    parts = list(files.values()) if layout.time_column else _with_times_spelled_alike(list(files.values()))
    tables_alone = [file.table for file in parts]
    if len(parts) == 1 or layout.station_column or _name_their_stations(tables_alone):
        return stack(tables_alone, list(files))
    if parts[0].times is None:
        if any(len(file.readings) < 2 or file.table.names != parts[0].table.names for file in parts):
            raise InputError(
                f"the files have no times to line them up by; name their column with {option('time_column')}"
            )
        log.warn("undated-files", "the files have no times, and were taken as more rows of the same stations")
        return stack(tables_alone, list(files))
    if not _are_stations(parts, layout):
        return stack([_with_year(file) for file in parts], list(files))

    names = _station_names(parts)
    if all(len(file.readings) == 1 for file in parts) and layout.value_column is None:
        tables_alone = _with_one_title(parts, log)
    table = stack(
        [_with_year(replace(f, table=t)) for f, t in zip(parts, tables_alone, strict=True)], list(files)
    )
    title = "file" if "file" not in map(str.casefold, table.names) else "name of file"
    distinct, positions = np.unique(names, return_inverse=True)
    table = table.with_column(title, distinct.tolist(), np.repeat(positions, [len(f.table) for f in parts]))
    return replace(table, named_by=(title,))


def _lists_sites(table: Table) -> bool:
    axes, _ = axes_of(table)
    return (
        bool(axes)
        and 2 * (table.groups(axes).max() + 1) > len(table) > 1
        and (find_name_column(table, axes) is not None)
        and not _one_moment(table)
    )


def _one_moment(table: Table) -> bool:
    """As in a file for each day, with a row a station."""
    dated = np.flatnonzero((table.body.kinds == DATE).all(axis=0)).tolist()
    return any(len({*table.text(j)}) == 1 for j in dated)


def _describe(name: str, table: Table, layout: Layout) -> _File:
    named = tuple(own for own in layout.time_column if own.casefold() in map(str.casefold, table.names))
    roles = find_roles(table, Layout(time_column=named))
    times = times_in(table, roles.times)
    readings = [j for j in roles.numbers if not is_identifier(table, j)]
    moments = times and (times.instants() if times.is_dated else times.labels)
    return _File(_ENDINGS.sub("", name, count=1), table, readings, moments)


def _with_times_spelled_alike(files: list[_File]) -> list[_File]:
    """Rows are matched by their text, so where files write one instant in two ways, all are rewritten."""
    if not all(map(_is_dated, files)):
        return files
    clocks = [find_roles(file.table, Layout()).times for file in files]
    spellings = {
        pair
        for file, own in zip(files, clocks, strict=True)
        for pair in zip(file.times.tolist(), zip(*map(file.table.text, own), strict=True), strict=True)
    }
    if len({instant for instant, _ in spellings}) == len({text for _, text in spellings}) == len(spellings):
        return files
    rewritten = []
    for file, own in zip(files, clocks, strict=True):
        instants, positions = np.unique(file.times, return_inverse=True)
        table = file.table.columns([j for j in range(len(file.table.names)) if j not in own])
        table = table.with_column("time", instants.astype(str).tolist(), positions)
        rewritten.append(
            replace(file, table=table, readings=[j - sum(k < j for k in own) for j in file.readings])
        )
    return rewritten


def _name_their_stations(tables: list[Table]) -> bool:
    """Whether each file has a column that names stations or gives their places, and there are several."""
    names: set[tuple[str, ...]] = set()
    for table in tables:
        titled = [
            j for j, name in enumerate(table.names) if naming_strength(name) == 3 or name.casefold() == "name"
        ]
        recurring = [
            j
            for j in find_roles(table, Layout()).words
            if naming_strength(table.names[j]) and len({*table.text(j)}) <= len(table) / 2
        ]
        places = [j for j in axes_of(table)[0] if len({*table.text(j)}) > 1]
        if not (columns := titled[:1] or recurring[:1] or places):
            return False
        names.update(zip(*map(table.text, columns), strict=True))
    return len(names) > 1


def _are_stations(files: list[_File], layout: Layout) -> bool:
    """Whether the files tell of the same things at the same time, or each of one thing."""
    titles = [frozenset(file.table.names[j].casefold() for j in file.readings) for file in files]
    if any(_is_long(file) for file in files):
        return False
    if all(len(own) == 1 for own in titles):
        # date,Ash in export1.csv and date,Box in export2.csv name their stations better than the files do.
        return len({*titles}) == 1 or len({re.sub(r"[\d\W_]", "", file.name) for file in files}) > 1
    if layout.value_column is not None:
        return True
    if all(_year_in_name(file) and not _without_dates(file) for file in files):
        return False
    sharing = Counter(title for own in titles for title in own).most_common(1)
    return bool(sharing) and _overlap(
        [f for f, own in zip(files, titles, strict=True) if sharing[0][0] in own]
    )


def _is_long(file: _File) -> bool:
    """Whether a column of words tells apart the rows of one time."""
    table, count = file.table, len(np.unique(np.asarray(file.times)))
    words = find_roles(table, Layout()).words if count <= len(table) / 2 else []
    return len(file.readings) == 1 and any(len({*table.text(j)}) >= len(table) / count for j in words)


def _overlap(files: list[_File]) -> bool:
    """Whether the files' times run side by side rather than one after another."""
    if len(files) < 2:
        return False
    if not all(map(_is_dated, files)):
        return len({label for file in files for label in file.times}) < 0.75 * sum(
            len({*f.times}) for f in files
        )
    spans = sorted((file.times.min(), file.times.max()) for file in files)
    return any(
        min(end, last) - start > min(end - first, last - start) / 4 or first == start
        for (first, end), (start, last) in itertools.pairwise(spans)
    )


def _is_dated(file: _File) -> bool:
    return isinstance(file.times, np.ndarray)


def _year_in_name(file: _File) -> str | None:
    """One that the file's own dates do not contradict, since a station's number may look like a year."""
    found = _DATE_IN_NAME.search(file.name)
    year = found and (found[1] or found[2])
    if year and _is_dated(file):
        first, last = (int(str(moment)[:4]) for moment in (file.times.min(), file.times.max()))
        return year if first - 1 <= int(year) <= last + 1 else None
    return year


def _without_dates(file: _File) -> str:
    name = _DATE_IN_NAME.sub("", file.name) if _year_in_name(file) else file.name
    return re.sub(r"([-_ ./])[-_ ./]+", r"\1", name).strip("-_ ./")


def _with_year(file: _File) -> Table:
    """Rows that give only month and day take their year from the file's name."""
    year = None if _is_dated(file) else _year_in_name(file)
    return file.table.with_column("year", [year], np.zeros(len(file.table), np.intp)) if year else file.table


def _station_names(files: list[_File]) -> list[str]:
    """The files' names, but without the dates that part the files of one station."""
    short = [_without_dates(file) for file in files]
    groups: dict[str, list[_File]] = {}
    for name, file in zip(short, files, strict=True):
        groups.setdefault(name, []).append(file)
    parallel = {name for name, own in groups.items() if all(map(_is_dated, own)) and _overlap(own)}
    names = [file.name if name in parallel else name for name, file in zip(short, files, strict=True)]
    if len({*names}) < 2:
        raise InputError("the files are all of one station, at different times; add those of other stations")
    return [name or file.name for name, file in zip(names, files, strict=True)]


def _with_one_title(files: list[_File], log: ReadLog) -> list[Table]:
    """Each file's only column of readings, under the title that the first file gives it."""
    titles = [file.table.names[file.readings[0]] for file in files]
    if 1 < len({*map(str.casefold, titles)}) < len(files):
        log.warn(
            "mixed-quantities",
            f"the files' readings are titled {name_some(dict.fromkeys(titles), 4)}; are they one quantity?",
        )
    return [
        replace(
            file.table,
            names=[titles[0] if j == file.readings[0] else name for j, name in enumerate(file.table.names)],
        )
        for file in files
    ]
