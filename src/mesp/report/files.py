"""A report as the bytes of a CSV file, a plot or a page."""

import csv
import io
import math
import re
from numbers import Real
from typing import Any

from mesp.report.report import Report
from mesp.text import printable

# Where a spreadsheet would see a formula begin, also if it splits at semicolons. A signed number is none.
_FORMULA = re.compile(r"((?:^|;)\s*)(?=[=+\-@＝＋－＠])(?![-+]\d+\.?\d*(?:;|$))")


def render(report: Report, ending: str) -> tuple[bytes, list[str]]:
    """The file's content, and warnings about it."""
    if ending == "csv":
        return csv_of(list(columns := report.columns()), list(columns.values())), []
    if ending == "geojson":
        from mesp.report.geojson import geojson

        return geojson(report)
    if ending in ("html", "htm"):
        from mesp.report.page import page

        return page(report).encode(), []
    from mesp.report.drawing.plots import overview, save

    return save(overview(report), ending)


def csv_of(titles: list[Any], columns: list[Any]) -> bytes:
    text = io.StringIO()
    rows = [map(_cell, row) for row in zip(*columns, strict=True)]
    csv.writer(text, lineterminator="\n").writerows([map(_cell, titles), *rows])
    # Without a byte-order mark, Excel reads accents in the local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: Any) -> str:
    if value is None or isinstance(value, Real):
        return str(value) if value is not None and math.isfinite(value) else ""
    return _FORMULA.sub(r"\1'", printable(value))
