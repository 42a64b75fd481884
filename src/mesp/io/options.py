"""How to read a file, where the file itself does not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """How a table was saved. None means: recognise it."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    header_line: int | None = None  # from 1
    skip_lines: int = 0  # from the top; the header's line is spared
    repair: bool = False  # of a matrix that is indefinite

    def given(self) -> set[str]:
        """Those that are set, of the options that turn bytes into cells."""
        return {name for name, value in vars(self).items() if value} - {"header", "repair"}


@dataclass(frozen=True)
class Layout:
    """What a table's rows and columns mean. Empty means: recognise it."""

    columns: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    stations_in_rows: bool = False
    station_columns: tuple[str, ...] = ()
    time_columns: tuple[str, ...] = ()
    value_column: str | None = None
    coordinates: tuple[str, ...] = ()
    geographic: bool | None = None
    resample: str | None = None
