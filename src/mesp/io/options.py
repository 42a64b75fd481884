"""Every option on how to read an input. The functions and the commands take theirs from here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from mesp.covariance.options import Estimation, Kernel, declared
from mesp.effects import no_effect
from mesp.errors import InputError, option
from mesp.model.arguments import real_number, written_length

KINDS = {
    "covariance": "a matrix",
    "observations": "readings",
    "sites": "a table of sites",
    "field": "a field",
}


@dataclass(frozen=True)
class Format:
    """What a file holds, and how it was saved. None means: recognise it."""

    kind: str | None = declared(None, "KIND", "covariance, observations or sites, if that is not recognised.")
    sheet: str | None = declared(None, "NAME", "A workbook's sheet, by name or number.")
    variable: str | None = declared(
        None, "NAME", "The matrix, table or layer, where a file holds several; or fields, as a,b."
    )
    encoding: str | None = declared(None, "NAME", "Such as cp1250.")
    separator: str | None = declared(None, "MARK", "A character, tab or space.")
    decimal: str | None = declared(None, "MARK", "point or comma.")
    header: bool | None = declared(None, None, "Whether a row names the columns.", opposite="--no-header")
    header_line: int | None = declared(None, "N", "The line that names the columns, from 1.")
    skip_lines: int = declared(0, "N", "Leave out the first N lines, except a --header-line.")
    repair: bool = declared(False, None, "Use the semidefinite matrix nearest to an indefinite one.")

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise InputError(f"{option('kind')} must be covariance, observations or sites, not {self.kind!r}")

    def given(self) -> set[str]:
        """Those that are set, of the options that turn bytes into cells."""
        return {name for name, value in vars(self).items() if value} - {"header", "repair"}


@dataclass(frozen=True)
class Layout:
    """What a table's rows and columns mean. Empty means: recognise it."""

    columns: tuple[str, ...] = declared((), "A,B", "Use only these stations; * is a wildcard.")
    ignore: tuple[str, ...] = declared((), "A,B", "Leave out these columns or stations.")
    missing: tuple[str, ...] = declared((), "CODES", "Codes for a gap, such as -999.")
    where: tuple[str, ...] = declared((), "COL=TEXT", "Use only these rows.")
    stations_in_rows: bool = declared(False, None, "A row a station, a column a time.")
    station_column: tuple[str, ...] = declared((), "COL", "The column of names.")
    time_column: tuple[str, ...] = declared((), "COL", "The column of times.")
    value_column: str | None = declared(None, "COL", "The readings, if each has its own row.")
    quantity_column: str | None = declared(None, "COL", "What each row measures; stations are chosen whole.")
    resample: str | None = declared(None, "PERIOD", "Average by hour, day, week, month or year.")

    def __post_init__(self) -> None:
        if self.resample not in (None, *PERIODS):
            listed = f"{', '.join(PERIODS[:-1])} or {PERIODS[-1]}"
            raise InputError(f"{option('resample')} takes {listed}, not {self.resample!r}")


@dataclass(frozen=True)
class Axes:
    """Where a table of sites has its coordinates, and how a boundary gets some."""

    coordinates: tuple[str, ...] = declared((), "X,Y", "The columns of coordinates.")
    geographic: bool | None = declared(None, None, "Whether they are lon/lat degrees.", opposite="--planar")
    spacing: float | str | None = declared(
        None, "X", "Of the grid that fills a boundary, as in 40m. Default: about 2,000 cells."
    )

    def __post_init__(self) -> None:
        self.length()

    def length(self) -> tuple[float | None, str | None]:
        """The spacing's number, and its unit if it has one."""
        if self.spacing is None:
            return None, None
        name, given = option("spacing"), self.spacing
        number, unit = written_length(given, name) if isinstance(given, str) else (given, None)
        return real_number(number, name, "a positive distance", lambda x: 0 < x < math.inf), unit


PERIODS = ("hour", "day", "week", "month", "year")
GROUPS: dict[str, Any] = {
    "form": Format,
    "estimation": Estimation,
    "layout": Layout,
    "kernel": Kernel,
    "axes": Axes,
}
OPTIONS: dict[str, Field[Any]] = {own.name: own for group in GROUPS.values() for own in fields(group)}


def names_in(*groups: Any) -> list[str]:
    return [own.name for group in groups for own in fields(group)]


_APPLICABLE = {
    "covariance": {"standardize", "repair"},
    "observations": {*names_in(Estimation, Layout)},
    "sites": {*names_in(Kernel, Axes), "station_column", "where"},
}
_OF_SOME_KINDS = set[str]().union(*_APPLICABLE.values())
_OF_A_FIELD = {*names_in(Estimation), "missing", "where", "time_column", "resample"}


@dataclass(frozen=True)
class Request:
    """Everything that the user said about an input."""

    form: Format = field(default_factory=Format)
    estimation: Estimation = field(default_factory=Estimation)
    layout: Layout = field(default_factory=Layout)
    kernel: Kernel = field(default_factory=Kernel)
    axes: Axes = field(default_factory=Axes)
    cells_as_text: bool = True  # a field's labels, such as "52.5N 30W"; otherwise tuples of coordinates

    def with_options(self, **options: Any) -> "Request":
        given = {name: _normalised(name, value) for name, value in options.items()}
        parts = {
            key: {name: given[name] for name in names_in(own) if name in given} for key, own in GROUPS.items()
        }
        return replace(self, **{key: replace(getattr(self, key), **own) for key, own in parts.items()})

    def of_readings(self) -> "Request":
        """Without what is meant for a kernel that is fitted to them."""
        return replace(self, form=replace(self.form, repair=False), kernel=Kernel(), axes=Axes())

    def given(self) -> set[str]:
        """The options that apply to some kinds only, and differ from their defaults."""
        values = {name: value for key in GROUPS for name, value in vars(getattr(self, key)).items()}
        values |= {name: values[name] or None for name in ("nugget", "standardize")}
        return {name for name in _OF_SOME_KINDS if values[name] != OPTIONS[name].default}

    def implied_kind(self) -> str | None:
        fitting = [kind for kind, options in _APPLICABLE.items() if self.given() <= options]
        return self.form.kind or (fitting[0] if len(fitting) == 1 else None)

    def check_options(self, kind: str) -> None:
        applicable = _APPLICABLE.get(kind, _OF_A_FIELD)
        if stray := sorted(self.given() - applicable):
            narrower = option("mask" if kind == "field" else "keep")
            cure = (
                f"{narrower} and {option('exclude')} choose among its variables"
                if stray[0] in ("columns", "ignore")
                else "leave it out"
            ) + f", or give {option('kind')}" * (kind != "field")
            raise InputError(f"it is {KINDS[kind]}, to which {option(stray[0])} does not apply; {cure}")
        no_effect(f"the input is {KINDS[kind]}", *sorted(_OF_SOME_KINDS - applicable))  # at their defaults


def _normalised(name: str, value: Any) -> Any:
    """Python may give one name or several, and a label, a code or a sheet as a number."""
    if name == "variable" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if OPTIONS[name].default != ():
        return (
            str(value)
            if name in ("sheet", "value_column", "quantity_column") and value is not None
            else value
        )
    if name == "where" and isinstance(value, Mapping):
        value = [f"{column}={wanted}" for column, wanted in value.items()]
    if name == "coordinates" and isinstance(value, str):
        value = value.split(",")
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value if is_several else [] if value is None else [value]))
