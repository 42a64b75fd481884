"""`mesp.predict`."""

from collections.abc import Iterable
from typing import Any

from mesp.api._warnings import warning_the_caller
from mesp.covariance.cells import Cells
from mesp.covariance.estimation.estimate import estimate
from mesp.covariance.options import Estimation
from mesp.io.fields.writing import as_field
from mesp.planning.filling import Prediction, prediction
from mesp.planning.history import history_of, missing_codes
from mesp.planning.new_readings import new_readings_of


def predict(
    readings: Any,
    new_readings: Any,
    *,
    standardize: bool = False,
    log: bool = False,
    log_offset: float = 0.0,
    deseasonalize: bool = False,
    min_coverage: float = Estimation.min_coverage,
    shrinkage: float | None = None,
    missing: float | Iterable[float] = (),
) -> Prediction:
    """Estimate every station from new readings of some, with standard errors.

    With m and C estimated from the history, a row that has readings x at the stations S gets the mean
    m + C[:,S] C[S,S]⁻¹ (x − m[S]) and the variances of C − C[:,S] C[S,S]⁻¹ C[S,:]. Seasons, scales and
    logarithms are then undone. The errors take m and C as known; `cross_validate` shows how well they hold.

    Parameters
    ----------
    readings
        The history of all stations, as for `estimate_covariance`.
    new_readings
        A DataFrame with some of those stations, or a Series for one time. An array needs all the columns of
        `readings`, with NaN where there is no reading. Each row uses the readings that it has. For a field,
        another on its grid, with NaN where there is no sensor; the results are then such fields too.
    standardize, log, log_offset, deseasonalize, min_coverage, shrinkage, missing
        As for `estimate_covariance`.

    Examples
    --------
    >>> history = [[1, 10], [2, 20], [3, 30], [4, 40]]
    >>> predict(history, [[5, np.nan]], shrinkage=0).mean.round(6).tolist()
    [[5.0, 50.0]]
    """
    options = Estimation(standardize, log, log_offset, deseasonalize, min_coverage, shrinkage)
    codes = missing_codes(missing)
    with warning_the_caller() as read_log:
        history = history_of(readings, codes, read_log)
        new = new_readings_of(new_readings, history.labels, codes, read_log)
        result = prediction(history, estimate(history, options, read_log), new, read_log)
    if isinstance(history.labels, Cells):
        return Prediction(*(as_field(values, history.labels, new) for values in vars(result).values()))
    is_bare = history.times is None and new.times is None
    return result if is_bare else result._labelled(new.times, history.labels)
