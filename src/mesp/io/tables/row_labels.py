"""The times, or other labels, of the rows of readings."""

from collections.abc import Hashable, Sequence
from typing import Any

from mesp.io.tables.table import Table


def as_index(columns: Sequence[Any], names: Sequence[Hashable]) -> Any:
    """A pandas index with a level for each column; None if there is none."""
    import pandas as pd

    if len(columns) > 1:
        return pd.MultiIndex.from_arrays(columns, names=names)
    return pd.Index(columns[0], name=names[0]) if columns else None


def written_labels(table: Table, columns: Sequence[int]) -> Any:
    """These columns as they were written, as an index."""
    return as_index([table.text(j) for j in columns], [table.names[j] or None for j in columns])
