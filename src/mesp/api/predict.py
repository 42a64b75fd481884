"""`mesp.predict`."""

from typing import Any

from mesp.covariance.estimation.estimate import Readings
from mesp.covariance.options import Estimation
from mesp.covariance.read_log import logged
from mesp.io.arguments import estimated, not_symmetric, takes
from mesp.io.data import Data
from mesp.io.fields.writing import as_field
from mesp.io.options import Layout, Request
from mesp.planning.filling import Prediction, prediction
from mesp.planning.new_readings import new_readings_of


@takes(Estimation, Layout)
def predict(readings: Any, new_readings: Any, *, options: dict[str, Any]) -> Prediction:
    """Estimate every station from new readings of some, with standard errors.

    With m and C estimated from the history, a row that has readings x at the stations S gets the mean
    m + C[:,S] C[S,S]⁻¹ (x − m[S]) and the variances of C − C[:,S] C[S,S]⁻¹ C[S,:]. Seasons, scales and
    logarithms are then undone. The errors take m and C as known; `cross_validate` shows how well they hold.

    Parameters
    ----------
    readings
        The history of all stations, as for `estimate_covariance`.
    new_readings
        A file or a DataFrame with some of those stations, or a Series for one time. An array needs all the
        columns of `readings`, with NaN where there is no reading. Each row uses the readings that it has. For
        a field, another on its grid, with NaN where there is no sensor; the results are then such fields too.
    standardize, log, missing, resample and the other options for readings
        As for `estimate_covariance`. Those on the layout apply to both tables.

    Examples
    --------
    >>> history = [[1, 10], [2, 20], [3, 30], [4, 40]]
    >>> predict(history, [[5, np.nan]], shrinkage=0).mean.round(6).tolist()
    [[5.0, 50.0]]
    """
    data = estimated(readings, options)
    request = (readings if isinstance(readings, Data) else data)._request.with_options(**options)
    result, history, new = predicted(data, new_readings, request)
    if history.field is not None:
        return Prediction(*(as_field(values, history.field, new) for values in vars(result).values()))
    if history.times is None and new.times is None and isinstance(history.labels, range):
        return result
    return result._labelled(new.times and new.times.labels, history.labels)


def predicted(data: Data, new_readings: Any, request: Request) -> tuple[Prediction, Readings, Readings]:
    """As arrays, with the history and the new readings."""
    history = not_symmetric(data._history("prediction"))
    assert data.covariance is not None and data._estimate is not None
    new = new_readings_of(new_readings, history, request)
    with logged() as log:
        return prediction(history, data._estimate, new, log), history, new
