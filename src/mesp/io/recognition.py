"""Telling whether a table holds readings or sites, and asking where it could be either."""

import numpy as np

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.cells import DATE
from mesp.io.options import Layout
from mesp.io.tables.columns import find_roles
from mesp.io.tables.coordinates import axes_of, likely_axes, order_is_clear
from mesp.io.tables.locating import find_name_column
from mesp.io.tables.names import naming_strength
from mesp.io.tables.observations import has_dates_across
from mesp.io.tables.table import Table

_FEWEST_BARE_ROWS = 10
_MOST_SITE_COLUMNS = 6  # of numbers, in a list whose titles do not tell


def kind_of_table(table: Table, may_ask: bool, log: ReadLog) -> str:
    if _looks_like_sites(table, may_ask):
        return "sites"
    is_bare = not table.has_header and not (table.body.kinds >= DATE).any()
    if may_ask and is_bare and len(table) < max(_FEWEST_BARE_ROWS, 2 * len(table.names)):
        _doubt_unnamed_sites(table, log)
        raise InputError(
            f"with {len(table)} rows and {len(table.names)} columns of bare numbers it is not square; if "
            f"they are readings, give {option('kind')} observations"
        )
    if may_ask:
        _doubt_unnamed_sites(table, log)
    return "observations"


def _is_dated(table: Table, axes: list[int]) -> bool:
    return bool((np.delete((table.body.kinds == DATE).mean(axis=0), axes) > 0.5).any())


def _looks_like_sites(table: Table, may_ask: bool) -> bool:
    axes, geographic = axes_of(table)
    if not axes or has_dates_across(table) or _places_recur_in_time(table, axes):
        return False
    column, dated = find_name_column(table, axes), _is_dated(table, axes)
    if column is not None and _names_stations_over_time(table, column, axes):
        return False
    named = column is not None and (not table.is_numeric(column) or bool(table.names[column]))
    is_plain = len(table.names) - (column is not None) == 2
    if named or table.body.geometry or (not dated and (geographic or is_plain)):
        return True
    if may_ask and not dated:
        raise InputError(
            f"{table.title(axes[0])} and {table.title(axes[1])} may be coordinates or stations; "
            f"give {option('kind')} sites or {option('kind')} observations"
        )
    return False


def _names_stations_over_time(table: Table, column: int, axes: list[int]) -> bool:
    """In a long table names recur, with their places or with times. A list of sites may just lack ids."""
    names, places = (table.groups(own).max() + 1 for own in ([column], axes))
    if 2 * names > len(table):
        return False
    if 2 * places <= len(table):
        return True
    return bool(names > 1 and (_is_dated(table, axes) or {*_recurring_times(table)} - {column}))


def _recurring_times(table: Table) -> list[int]:
    return [j for j in find_roles(table, Layout()).times if table.groups([j]).max() + 1 < len(table)]


def _places_recur_in_time(table: Table, axes: list[int]) -> bool:
    def variety(columns: list[int]) -> int:
        return int(table.groups(columns).max()) + 1

    if (places := variety(axes)) > len(table) / 3:
        return False
    times = _recurring_times(table)
    return bool(times) and variety(axes + times) >= 3 * places


def _doubt_unnamed_sites(table: Table, log: ReadLog) -> None:
    """An id and two coordinates would pass for three stations."""
    numeric = [j for j in range(len(table.names)) if table.is_numeric(j)]
    if not 2 <= len(numeric) <= _MOST_SITE_COLUMNS or _is_dated(table, []):
        return
    if any(naming_strength(name) == 3 for name in table.names) and table.has_header:
        return  # such a table is long, or is refused for its column of names
    roles = find_roles(table, Layout())
    is_listed = len(set(table.text(0))) == len(table) and not (table.body.values(columns=0) % 1 > 0).any()
    if len(roles.times) > (is_listed and 0 in roles.times):
        return
    has_ids = is_listed and 0 not in roles.times
    others = [j for j in numeric if j or not is_listed]
    found = likely_axes(table, others, decimals=1 if has_ids and not table.has_header else 2)
    fractional = np.count_nonzero((table.body.values(columns=others) % 1 > 0).any(axis=0))
    if not found and not (has_ids and 0 in roles.numbers and fractional > 1 and not table.has_header):
        return
    axes, geographic = found or (numeric[1:3], False)
    is_clear = not geographic or order_is_clear(table, axes)
    columns = ",".join(table.names[j] for j in axes) if is_clear else "LONGITUDE,LATITUDE"
    cure = f"{option('kind')} sites {option('coordinates', columns)}"
    cure += f" {option('geographic', True)}" * geographic
    doubt = f"the columns {table.title(axes[0])} and {table.title(axes[1])} look like coordinates"
    if table.has_header and not has_ids:
        log.warn("coordinates-as-stations", f"{doubt}, but were taken as stations; for sites give {cure}")
    else:
        raise InputError(f"{doubt}; for sites give {cure}, and for readings {option('kind')} observations")
