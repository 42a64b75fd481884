"""A report as the bytes of a CSV file, a plot or a page."""

import csv
import io
import math
import re
from numbers import Real
from typing import Any

from mesp.io.fields.writing import netcdf_bytes
from mesp.report.geojson import UNKNOWN_SYSTEM, geojson, points_of, rows_of
from mesp.report.report import Report
from mesp.text import printable

# Where a spreadsheet would see a formula begin, also if it splits at semicolons. A signed number is none.
_FORMULA = re.compile(r"((?:^|;)\s*)(?=[=+\-@＝＋－＠])(?![-+]\d+\.?\d*(?:;|$))")


def render(report: Report, ending: str) -> tuple[bytes, list[str]]:
    """The file's content, and warnings about it."""
    if ending == "csv":
        return csv_of(list(columns := report.columns()), list(columns.values())), []
    if ending == "geojson":
        return geojson(report)
    if ending in ("html", "htm"):
        from mesp.report.page import page

        return page(report).encode(), []
    from mesp.report.drawing.plots import overview, save

    return save(overview(report), ending)


def render_map(result: Any, limit: float | None, ending: str) -> tuple[bytes, list[str]]:
    """The same for what `krige` returned, as .csv, .geojson or .nc."""
    places = result._places
    if ending == ".nc":
        return netcdf_bytes(result.to_xarray(limit)), [UNKNOWN_SYSTEM] * (
            not (places.system or places.geographic)
        )
    lists = {name: own.tolist() for name, own in result._columns(limit).items()}
    if ending == ".geojson":
        return points_of(places, rows_of({"label": places.names} | lists))
    lists = {"label": places.names} | result.to_frame(limit).to_dict("list")
    return csv_of(list(lists), list(lists.values())), []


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
