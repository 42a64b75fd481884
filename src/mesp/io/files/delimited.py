"""Splitting text into rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from mesp.errors import InputError, option
from mesp.io.files.cells import is_number
from mesp.io.files.limits import check_cells, check_lines
from mesp.io.options import Format

Row = tuple[int, list[str]]  # the line where it starts, and its cells

SPACES = " "
ALIGNED = ""  # stands for the separator where cells were cut by position
SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}

_COMMENT = re.compile(r"\s*(?:[#%]+(?:\s|$)|##|%%|//|```)")
_MARK_OF_COMMENT = re.compile(r"^\s*(?:[#%]+|//)")
_RULE = re.compile(r"\s*[|+=][-=+|:\s]*[-=]{3}[-=+|:\s]*|\s*-{3}[-+\s]*")
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"|\[\d*,\d*\]')  # or R's [,1]
_ONE_DECIMAL_COMMA = re.compile(r"\s*-?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_SAMPLE_LINES = 60
_SAMPLE_WIDTH = 2000
_LAST_HEADER_LINE = 2000


@dataclass(frozen=True)
class SplitText:
    rows: Iterator[Row]
    separator: str
    comment: list[str]  # the cells of the comment just above the rows, which may be a header
    comments: dict[int, list[str]]  # those of the early comments, by their lines
    lines: list[str]  # as written, but empty for comments and rules


def split_text(text: str, form: Format) -> SplitText:
    check_lines(text.count("\n"))
    lines, separator = text.split("\n"), form.separator
    if declared := _DECLARATION.fullmatch(lines[0]):
        separator, lines[0] = separator or declared[1], ""
    for position in range(min(max(form.skip_lines, form.header_line or 0), len(lines))):
        is_header = position + 1 == form.header_line
        lines[position] = (
            _MARK_OF_COMMENT.sub(lambda mark: " " * len(mark[0]), lines[position]) if is_header else ""
        )
    _check_extent(lines)
    comments, above, started = {}, 0, False
    for position, line in enumerate(lines):
        if opening := _COMMENT.match(line):
            lines[position] = ""
            if (not started or position < _LAST_HEADER_LINE) and line.count('"') % 2 == 0:
                comments[position + 1] = line[opening.end() :]
            above = above if started else position + 1
        elif len(line) < _SAMPLE_WIDTH and _RULE.fullmatch(line):
            lines[position] = ""
        else:
            started = started or bool(line.strip())
    separator = _named_separator(separator) if separator else _find_separator(lines)
    cells = {line: next(_rows([comment], separator))[1] for line, comment in comments.items()}
    return SplitText(_rows(lines, separator), separator, cells.get(above, []), cells, lines)


def _check_extent(lines: list[str]) -> None:
    """Refuse from a sample of the lines what would take long to count."""
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1]
    if len(lines) > _SAMPLE_LINES:
        separator = _find_separator(sample)
        widths = sorted(
            len(line.split()) if separator == SPACES else line.count(separator) + 1 for line in sample
        )
        check_cells(len(lines) * widths[len(widths) // 2])
    elif (longest := max(lines, key=len))[_SAMPLE_WIDTH:]:
        check_cells(max(map(longest.count, SEPARATOR_NAMES)))


def _named_separator(given: str) -> str:
    by_name = {name: mark for mark, name in SEPARATOR_NAMES.items()} | {"\\t": "\t"}
    separator = by_name.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"{option('separator')} takes one character, tab or space, not {given!r}")
    return separator


def _find_separator(lines: list[str]) -> str:
    filled = [line for line in lines if line and not line.isspace()]
    spread = filled[:: len(filled) // _SAMPLE_LINES + 1]
    sample = [_QUOTED.sub("0", line[:_SAMPLE_WIDTH]) for line in spread]
    if len(filled) > 3 and all(map(_ONE_DECIMAL_COMMA.fullmatch, [*sample, filled[-1]])):
        return SPACES  # one number a line
    sample = [line for line in sample if re.search(r"\d", line)] or sample  # titles have no say

    def cells(mark: str) -> list[str]:
        return [cell.strip() for line in sample for cell in line.split(mark)]

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) >= max(len(sample), 1)]
    if not present:
        return SPACES
    best = max(present, key=lambda mark: sum(map(is_number, cells(mark))))
    pieces = [cell.split() for cell in cells(best) if cell]
    glued = sum(len(words) > 1 and all(map(is_number, words)) for words in pieces)
    return SPACES if best != ";" and 3 * glued >= len(pieces) else best


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    def parse(source: Iterable[str], strict: bool) -> Iterator[list[str]]:
        if separator == SPACES:
            source = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in source)
        ended = (line + "\n" for line in source)
        return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)

    position = 0
    while position < len(lines):
        line, start = lines[position], position
        position += 1
        if '"' not in line:
            yield position, line.split() if separator == SPACES else line.split(separator)
            continue
        try:
            reader = parse((lines[index] for index in range(start, len(lines))), strict=False)
            cells = next(reader)
            position = start + reader.line_num  # type: ignore[attr-defined]
            if position > start + 1:
                # A quote that was never closed would swallow rows without a sign.
                next(parse(lines[start:position], strict=True))
        except csv.Error:
            raise InputError(
                f"a quote opened on line {start + 1} is not closed; close or remove it"
            ) from None
        yield start + 1, cells
