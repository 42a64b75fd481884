"""`mesp.predict`."""

from functools import partial
from typing import Any

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.estimation.prediction import Filled
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import logged
from mesp.effects import watching_arguments
from mesp.errors import option
from mesp.io.arguments import estimated, not_symmetric, takes
from mesp.io.data import Data
from mesp.io.fields.writing import as_field
from mesp.io.options import Layout, Request
from mesp.model.arguments import finite_number
from mesp.model.arrays import Floats
from mesp.planning.filling import Prediction, as_prediction, prediction
from mesp.planning.new_readings import new_readings_of


@watching_arguments
@takes(Estimation, Layout)
def predict(
    readings: Any,
    new_readings: Any,
    *,
    minimum: float | None = None,
    sites: Any = None,
    options: dict[str, Any],
) -> Prediction:
    """Estimate every station from new readings of some, with standard errors and intervals.

    With m and C estimated from the history, a row that has readings x at the stations S gets the mean
    m + C[:,S] C[S,S]⁻¹ (x − m[S]) and the variances of C − C[:,S] C[S,S]⁻¹ C[S,:]. Seasons, scales and
    logarithms are then undone. `std` takes m and C as known. The interval and `Prediction.exceedance` allow
    for their fitting and for heavy tails; `cross_validate` shows how well they hold.

    Parameters
    ----------
    readings
        The history of all stations, as for `estimate_covariance`.
    new_readings
        A file or a DataFrame with some of those stations, or a Series for one time. An array needs all the
        columns of `readings`, with NaN where there is no reading. Each row uses the readings that it has. For
        a field, another on its grid, with NaN where there is no sensor; the results are then such fields too.
    minimum
        The lowest value that is possible, such as 0 for rain. Estimates and intervals are raised to it.
    sites
        The stations' coordinates, for `blend`.
    standardize, log, missing, resample and the other options for readings
        As for `estimate_covariance`. Those on the layout apply to both tables.

    Examples
    --------
    >>> history = [[1, 10], [2, 20], [3, 30], [4, 40]]
    >>> mesp.predict(history, [[5, np.nan]], shrinkage=0).mean.round(6).tolist()
    [[5.0, 50.0]]
    """
    minimum = checked_minimum(minimum)
    data = estimated(readings, options, sites=sites)
    request = (readings if isinstance(readings, Data) else data)._request.with_options(**options)
    filled, history, new = predicted(data, new_readings, request, minimum)
    return as_prediction(filled, partial(_labelled, history, new))


def checked_minimum(minimum: Any) -> float | None:
    return None if minimum is None else finite_number(minimum, option("minimum"))


def _labelled(history: Readings, new: Readings, values: Floats, limit: float | None = None) -> Any:
    if history.field is not None:
        return as_field(values, history.field, new, limit)
    if history.times is None and new.times is None and isinstance(history.labels, range):
        return values
    import pandas as pd

    return pd.DataFrame(values, new.times and new.times.labels, list(history.labels), copy=False)


def predicted(
    data: Data, new_readings: Any, request: Request, minimum: float | None
) -> tuple[Filled, Readings, Readings]:
    """As arrays, with the history and the new readings."""
    history = not_symmetric(data._history("prediction"))
    assert data.covariance is not None and data._estimate is not None
    new = new_readings_of(new_readings, history, request)
    with logged() as log:
        return prediction(history, data._estimate, new, minimum, log), history, new
