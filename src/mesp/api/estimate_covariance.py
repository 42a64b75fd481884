"""`mesp.estimate_covariance`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mesp.api._warnings import warning_the_caller
from mesp.covariance.cells import some_labels
from mesp.covariance.estimation.estimate import estimate
from mesp.covariance.options import Estimation
from mesp.io.dataset import labelled
from mesp.io.fields.readings import is_field
from mesp.io.tables.frames import is_frame, readings_of
from mesp.io.tables.resampling import check_common_times
from mesp.planning.history import missing_codes


def estimate_covariance(
    readings: Any,
    *,
    standardize: bool = False,
    log: bool = False,
    log_offset: float = 0.0,
    deseasonalize: bool = False,
    min_coverage: float = Estimation.min_coverage,
    shrinkage: float | None = None,
    missing: float | Iterable[float] = (),
    resample: str | None = None,
    dense: bool = True,
) -> Any:
    """Estimate the covariance of stations from readings with gaps.

    The estimate is (1 − λ) S + λ diag(S), with S the sample covariance. Where there are gaps, EM finds the
    Gaussian that best explains the readings that exist, under the same shrinkage. The result is positive
    definite for λ > 0, even with more stations than rows.

    Parameters
    ----------
    readings
        A row a time and a column a station, with NaN for gaps; never modified. In a DataFrame, dates and
        calendar columns are set aside, and one reading a row (time, station, value) is recognised.
        Or a field: an `xarray.DataArray`, or an array of shape (time, …). Its cells are the stations, each
        labelled by its coordinates; those that are always missing are left out.
    standardize
        Return correlations, for stations whose units differ.
    log, log_offset
        Take log(reading + log_offset) first.
    deseasonalize
        Remove each station's yearly cycle. Needs dates, in the index or in columns.
    min_coverage
        Drop the stations seen in a smaller share of the rows.
    shrinkage
        λ, from 0 to 1. By default the one that best predicts rows that are held out.
    missing
        Numbers that stand for a gap, such as -999.
    resample
        "hour", "day", "week", "month" or "year": take each station's mean in each such period, for stations
        that are read at different moments. Needs dates, in the index or in columns.
    dense
        If False, return the estimate as a `LowRank`, at a cost that grows only with the number of stations.
        Gaps are then filled by regression on the other rows, not by EM.

    Returns
    -------
    For a DataFrame or a field, a labelled DataFrame or `LowRank` without the dropped stations; its `attrs`
    hold "shrinkage",
    "dropped" and "description". For an array, an array in which a dropped station has zeros, so that it keeps
    its position and is never chosen.

    Warns with `mesp.InputWarning` of dropped stations, likely codes for gaps, very unequal scales and a
    dominant seasonal cycle. Whatever `mesp.solve` then proves is about this estimated matrix.
    """
    codes = missing_codes(missing)
    with warning_the_caller() as read_log:
        options = Estimation(
            standardize=standardize,
            log=log,
            log_offset=log_offset,
            deseasonalize=deseasonalize,
            min_coverage=min_coverage,
            shrinkage=shrinkage,
        )
        table = readings_of(readings, codes, read_log, resample)
        check_common_times(table, min_coverage)
        result = estimate(table, options, read_log, dense=bool(dense))
    if not (is_frame(readings) or is_field(readings)):
        return result.padded(len(table.labels))
    frame = labelled(result.matrix, some_labels(table.labels, result.kept))
    frame.attrs.update(
        shrinkage=result.shrinkage,
        dropped=[table.labels[j] for j in np.setdiff1d(np.arange(len(table.labels)), result.kept)],
        description="; ".join(read_log.details),
    )
    return frame
