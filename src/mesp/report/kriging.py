"""A map from a survey, in words and as a table."""

from typing import Any

import numpy as np

from mesp.covariance.read_log import counted
from mesp.report.files import csv_of
from mesp.report.geojson import points_of, rows_of
from mesp.text import percent, printable

_HOLDING = 0.85  # of the 95% intervals; fewer are more than chance in all but the smallest surveys


def findings(result: Any) -> list[str]:
    """Of what `krige` returned."""
    checks, terms = result.leave_one_out.dropna(), result.fit.trend
    sentences = [
        f"The trend: {printable(', '.join(f'{term} {value:.4g}' for term, value in terms.items()))}.",
        f"The mean over the {counted(len(result.mean), 'place')} is {result.area_mean:.5g}, with a standard "
        f"error of {result.area_std:.3g}.",
    ]
    if len(checks) < 2:
        return sentences
    values = checks["value"]
    error = np.sqrt(np.mean((checks["mean"] - values) ** 2))
    of_the_mean = values.std(ddof=0) * len(values) / (len(values) - 1)
    held = float(values.between(checks["lower"], checks["upper"]).mean())
    verdict = " The map is no better than that mean." if error >= of_the_mean else ""
    verdict += " The errors are too small." * (held < _HOLDING)
    return [
        *sentences,
        f"Each site, left out, is predicted with an error (RMSE) of {error:.4g}, against {of_the_mean:.4g} "
        f"from the others' mean. The 95% intervals held at {percent(held)} of them.{verdict}",
    ]


def table(result: Any, limit: float | None, as_points: bool) -> tuple[bytes, list[str]]:
    """CSV or GeoJSON with a row for each place, and warnings about it."""
    places, columns = (
        result._places,
        {name: getattr(result, name) for name in ("mean", "std", "lower", "upper")},
    )
    columns |= {} if limit is None else {"exceedance": result.exceedance(limit)}
    lists = {name: own.tolist() for name, own in columns.items()}
    if as_points:
        return points_of(places, rows_of({"label": places.names} | lists))
    lists = (
        {"label": places.names}
        | dict(zip(places.plain_axes, places.coordinates.T.tolist(), strict=False))
        | lists
    )
    return csv_of(list(lists), list(lists.values())), []
