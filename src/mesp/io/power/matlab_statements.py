"""MATLAB and Octave source, split into statements without comments, continuations or the text of strings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mesp.errors import InputError

_INSIDE_BRACKETS = re.compile(r"""[%#'"()\[\]{}]|\.\.\.""")
_OUTSIDE_BRACKETS = re.compile(_INSIDE_BRACKETS.pattern + r"|[;,\n]")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_ENDS_IN_VALUE = re.compile(r"[\w)\]}'.]")
_TAKES_TEXT = re.compile(r"\s*((else|otherwise|try)\s+)?(case|if|elseif|while|switch|disp|warning)")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class MatlabStatement:
    line: int
    code: str  # every string in it is ''
    opening: str  # as written, for messages


def split_statements(text: str) -> Iterator[MatlabStatement]:
    text = text.replace("\r\n", "\n").replace("\r", "\n") + "\n\n"
    start, line = 0, 1
    while start < len(text):
        code, end = _next_statement(text, start)
        if code := code.strip():
            first, *rest = text[start : end - 1].strip().split("\n", 1)
            yield MatlabStatement(line, code, first[:60] + (" ..." if rest or len(first) > 60 else ""))
        line += text.count("\n", start, end)
        start = end


def _next_statement(text: str, place: int) -> tuple[str, int]:
    """The code of the statement that starts here, and where the next one starts."""
    parts: list[str] = []
    opened: list[int] = []
    while found := (_INSIDE_BRACKETS if opened else _OUTSIDE_BRACKETS).search(text, place):
        mark, at = found[0], found.start()
        if at > place:
            parts.append(text[place:at])
        place = found.end()
        if mark in ";,\n":
            return "".join(parts), place
        if mark in "%#":
            place = _comment_end(text, at)
        elif mark == "...":
            parts.append(" ")
            place = text.index("\n", at) + 1
        elif mark == '"' or (mark == "'" and not _transposes(parts, text[opened[-1]] if opened else "(")):
            parts.append("''")
            place = _string_end(text, at)
        else:
            parts.append(mark)
            if mark in _CLOSERS:
                opened.append(at)
            elif mark != "'" and (not opened or _CLOSERS[text[opened.pop()]] != mark):
                raise _malformed(text, at, f"this {mark} has no partner; correct the brackets")
    raise _malformed(text, opened[-1], "a bracket is never closed; close it, or fetch the whole file again")


def _transposes(before: list[str], bracket: str) -> bool:
    """Whether an apostrophe after this code transposes. In a list, a space before it makes it a string."""
    if bracket != "(":
        return bool(_ENDS_IN_VALUE.match(before[-1][-1]))
    code = "".join(before).rstrip()
    return bool(_ENDS_IN_VALUE.match(code[-1:])) and not _TAKES_TEXT.fullmatch(code)


def _string_end(text: str, start: int) -> int:
    found = _STRING.match(text, start)
    if not found:
        raise _malformed(text, start, "a string is never closed; close it")
    if text[start] == '"' and '\\"' in found[0].replace("\\\\", ""):
        raise _malformed(text, start, 'MATLAB and Octave read \\" differently; use single quotes')
    return found.end()


def _comment_end(text: str, start: int) -> int:
    line_start = text.rfind("\n", 0, start) + 1
    first = _BLOCK_MARK.match(text, line_start)
    if not first or first[1] != "{":
        return text.index("\n", start)
    depth = 0
    for mark in _BLOCK_MARK.finditer(text, line_start):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise _malformed(text, start, "a block comment is never closed; end it with %} on a line of its own")


def _malformed(text: str, place: int, problem: str) -> InputError:
    line = text.count("\n", 0, place) + 1
    return InputError(f"line {line}: {problem}")
