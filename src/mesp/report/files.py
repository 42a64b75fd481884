"""A dossier as the bytes of a CSV file, a plot or a page."""

import csv
import io
import math
import re
from numbers import Real
from typing import Any

from mesp.report.dossier import Dossier
from mesp.text import printable

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


def render(dossier: Dossier, ending: str) -> tuple[bytes, list[str]]:
    """The file's content, and warnings about it."""
    if ending == "csv":
        return _csv(dossier.columns()), []
    if ending in ("html", "htm"):
        from mesp.report.page import page

        return page(dossier).encode(), []
    from mesp.report.plots import overview, save

    return save(overview(dossier), ending)


def _csv(columns: dict[str, list[Any]]) -> bytes:
    rows = [list(map(_cell, row)) for row in zip(*columns.values(), strict=True)]
    # A spreadsheet set to split at semicolons must not find a formula after one.
    has_semicolon = any(";" in cell for row in rows for cell in row)
    text = io.StringIO()
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if has_semicolon else csv.QUOTE_MINIMAL
    )
    writer.writerows([list(columns), *rows])
    # Without a byte-order mark, Excel reads accents in the local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: Any) -> str:
    if value is None or isinstance(value, Real):
        return str(value) if value is not None and math.isfinite(value) else ""
    text = printable(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
