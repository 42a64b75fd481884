"""R's .rds and .rda files, through rdata, which reads data and evaluates nothing."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import import_extra
from mesp.io.files.damage import explaining_failures
from mesp.io.files.grid import Grid
from mesp.io.files.limits import check_cells, check_lines, check_text
from mesp.io.files.source import peek, read_all
from mesp.io.formats.frame_cells import choose_part, frame_grid
from mesp.io.formats.points import with_points
from mesp.io.options import Request
from mesp.io.tables.table import check_distinct

_MARK = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)")
_SEQUENCES = b"compact_intseq", b"compact_realseq"
_CHARACTER_BYTES = 4  # in NumPy


class _Points(NamedTuple):
    """A column of sf's points."""

    places: Any  # x, y and z
    system: str | None


def read_r_data(stream: IO[bytes], request: Request, log: ReadLog) -> Grid | None:
    if not (mark := _MARK.match(peek(stream, 32))):
        return None
    rdata = import_extra("rdata", "formats")
    with explaining_failures("R data", Exception):  # the parser raises all kinds
        parsed = rdata.parser.parse_data(
            read_all(stream),
            extension=".rda" if mark[1] else ".rds",
            altrep_constructor_dict=_within_limits(rdata.parser.DEFAULT_ALTREP_MAP),
        )
    with explaining_failures("R data"):
        check_text(_padded_bytes(parsed.object))
        _put_times_in_rows(parsed.object)
        _mend_attributes(parsed.object)
        classes = {"Date": _dates, "POSIXct": _moments, "zoo": _dated_series, "ts": _regular_series}
        classes |= dict.fromkeys(("factor", "ordered"), _factor)
        classes |= {
            "integer64": _long_integers,
            "sfc_POINT": _points,
            "XYM": lambda point, attributes: point[:2],
            "data.frame": partial(_data_frame, rdata),
        }
        content = rdata.conversion.convert(parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **classes})
        tables = dict(_tables(content, ""))
    log.details.append("R data")
    frame = tables[choose_part(tables, request.form.variable, log)]
    check_distinct(frame.attrs.pop("names", ()), "column")
    if points := frame.attrs.pop("points", None):
        return with_points(frame, points.places, points.system, log)
    return frame_grid(frame, log, named=list(frame.columns) != list(range(frame.shape[1])))


def _within_limits(constructors: Any) -> dict[bytes, Any]:
    """R saves 1:n as three numbers, whatever n is, and as.character(1:n) likewise."""
    numbers = texts = 0

    def construct(name: bytes, state: Any) -> Any:
        nonlocal numbers, texts
        if name in _SEQUENCES:
            check_cells(numbers := numbers + abs(int(state.value[0])))
        elif name == b"deferred_string":
            check_lines(texts := texts + len(state.value[0].value))
        return constructors[name](state)

    return {name: partial(construct, name) for name in constructors}


def _objects(root: Any) -> Iterator[Any]:
    """All that was parsed, attributes included, but not the single texts."""
    waiting = [root]
    while waiting:
        if not hasattr(own := waiting.pop(), "info"):
            continue
        yield own
        waiting.append(own.attributes)
        if isinstance(own.value, list | tuple) and own.info.type.name != "STR":
            waiting += own.value


def _padded_bytes(root: Any) -> int:
    """Each vector of texts will be a NumPy array, in which every text takes the room of the longest."""
    vectors = (own.value for own in _objects(root) if own.info.type.name == "STR")
    return _CHARACTER_BYTES * sum(
        len(texts) * max((len(one.value or b"") for one in texts), default=0) for texts in vectors
    )


def _tagged(root: Any, name: bytes) -> list[Any]:
    """The links of lists of attributes that have this name. Each holds a value and the next link."""
    tags = ((own, own.tag.referenced_object or own.tag) for own in _objects(root) if own.tag)
    return [own for own, tag in tags if tag.info.type.name == "SYM" and tag.value.value == name]


def _put_times_in_rows(root: Any) -> None:
    """Of each matrix whose `dim` calls the columns "time", as the package spacetime does."""
    for own in _objects(root):
        dims = _tagged(own.attributes, b"dim") if isinstance(own.value, np.ndarray) else []
        for dim in (link.value[0] for link in dims[:1]):
            names = [text.value for link in _tagged(dim.attributes, b"names") for text in link.value[0].value]
            if names[1:] == [b"time"] and own.value.size == np.prod(dim.value):
                own.value, dim.value = own.value.reshape(dim.value, order="F").ravel(), dim.value[::-1]
                for link in _tagged(own.attributes, b"dimnames"):
                    link.value[0].value, link.value[0].attributes = link.value[0].value[::-1], None


def _mend_attributes(root: Any) -> None:
    """rdata fails on a `dim` with names, and drops the time zone of xts's index, which has no class."""
    for link in _tagged(root, b"dim"):
        if link.value[0].info.type.name == "INT":
            link.value[0].attributes = None
    for link in _tagged(root, b"index"):
        index, rest = link.value
        for zone in _tagged(index.attributes, b"tzone")[:1]:
            link.value = index, replace(zone, value=(zone.value[0], rest))


def _tables(content: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each data frame and matrix, also inside named lists, as R would address it."""
    import pandas as pd

    if isinstance(content, dict):
        for key, part in content.items():
            yield from _tables(part, f"{name}${key}" if name else str(key))
    elif isinstance(content, pd.DataFrame):
        yield name, content
    elif getattr(content, "ndim", 0) == 2:
        yield name, _as_frame(content)


def _as_frame(matrix: Any) -> Any:
    import pandas as pd

    return matrix.to_pandas().rename_axis(None) if hasattr(matrix, "to_pandas") else pd.DataFrame(matrix)


def _data_frame(rdata: Any, columns: Any, attributes: Any) -> Any:
    """With its points, and the names that it had, as rdata keeps only the last column of each."""
    shapes = {
        name: columns.pop(name)
        for name in attributes.get("names", ())
        if isinstance(columns.get(name), _Points)
    }
    frame = rdata.conversion.dataframe_constructor(columns, attributes)
    frame.attrs["points"] = shapes.get(next(iter(attributes.get("sf_column", shapes)), None))
    frame.attrs["names"] = list(map(str, attributes.get("names", ())))
    return frame


def _points(shapes: Any, attributes: Any) -> _Points:
    places = np.full((len(shapes), 3), np.nan)
    for place, shape in zip(places, shapes.values() if isinstance(shapes, dict) else shapes, strict=True):
        place[: len(shape)] = np.asarray(shape)[:3]
    stated = attributes.get("crs") or {}
    systems = (stated[key][0] for key in ("wkt", "proj4string", "input") if key in stated)
    return _Points(places, next((str(own) for own in systems if own), None))


def _long_integers(doubles: Any, attributes: Any) -> Any:
    """bit64 keeps them in the bits of doubles, with the lowest for NA."""
    import pandas as pd

    numbers = np.asarray(doubles, float).view(np.int64)
    is_missing = numbers == np.iinfo(np.int64).min
    if numbers.ndim == 1:
        return pd.arrays.IntegerArray(numbers, is_missing)
    doubles[...] = np.where(is_missing, np.nan, numbers)
    return doubles


def _factor(codes: Any, attributes: Any) -> Any:
    """rdata's own copies a level's text for each row."""
    import pandas as pd

    return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, attributes["levels"])


def _dates(days: Any, attributes: Any) -> Any:
    return _moments(days * 86400.0, {})


def _moments(seconds: Any, attributes: Any) -> Any:
    import pandas as pd

    moments = pd.to_datetime(np.ma.filled(np.ma.asarray(seconds, float), np.nan).round(3), unit="s")
    if zone := str(next(iter(attributes.get("tzone", ())), "")):
        moments = moments.tz_localize("UTC").tz_convert(zone)
    return moments.array


def _dated_series(values: Any, attributes: Any) -> Any:
    """zoo's and xts's matrices; the second keep bare seconds."""
    times = attributes["index"]
    is_seconds = "xts" in attributes["class"] and times.dtype.kind != "M"
    zone = {} if {"UTC", "GMT"}.intersection(attributes.get("tzone", ())) else attributes
    return _as_frame(values).set_axis(_moments(times, zone) if is_seconds else times).rename_axis("time")


def _regular_series(values: Any, attributes: Any) -> Any:
    if values.ndim != 2:
        return values
    start, _, frequency = attributes["tsp"]
    steps = round(start * frequency) + np.arange(len(values))
    months = [f"{step // 12}-{step % 12 + 1:02}" for step in steps]
    return _as_frame(values).set_axis(months if frequency == 12 else steps / frequency).rename_axis("time")
