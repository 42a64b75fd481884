"""A long table in which a column says what each row measures."""

from dataclasses import replace

import numpy as np

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.options import Layout
from mesp.io.tables.columns import find_roles
from mesp.io.tables.long_form import LongForm, find_long_form, pivot
from mesp.io.tables.table import Table


def of_quantities(table: Table, layout: Layout, log: ReadLog) -> Readings:
    """With a column for each quantity at each station, and the stations as their groups."""
    column = table.find(str(layout.quantity_column), name := option("quantity_column"))
    if len(blank := np.flatnonzero(table.body.codes[:, column] == 0)):
        raise InputError(f"{table.body.place(blank[0])} names no quantity; fill it in or remove the row")
    roles = find_roles(table, layout)
    others = {
        part: [j for j in getattr(roles, part) if j != column] for part in ("times", "words", "numbers")
    }
    roles = replace(roles, **others)
    form = None if layout.stations_in_rows else find_long_form(table, roles, layout)
    if form is None or column in (*form.stations, *form.times) or table.names[column] == layout.value_column:
        raise InputError(
            f"{name} is for a table with one reading a row, whose other columns have the time, the station "
            f"and the value; give such a table, or name its {option('station_column')}"
        )
    readings = pivot(table, LongForm([*form.stations, column], form.times, column), roles, layout, log)
    log.roles[table.names[column]] = "quantity"
    return readings
