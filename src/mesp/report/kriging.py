"""A map from a survey, in words."""

from typing import Any

import numpy as np

from mesp.covariance.read_log import counted
from mesp.text import percent, printable

_HOLDING = 0.85  # of the 95% intervals; fewer are more than chance in all but the smallest surveys


def findings(result: Any) -> dict[str, str]:
    """Of what `krige` returned, by their subject."""
    terms = ", ".join(f"{term} {value:.4g}" for term, value in result.fit.trend.items())
    return {
        "trend": f"The trend: {printable(terms)}.",
        "area": f"The mean over the {counted(len(result.mean), 'place')} is {result.area_mean:.5g}, with a "
        f"standard error of {result.area_std:.3g}.",
        "check": _left_out(result.leave_one_out.dropna()),
    }


def _left_out(checks: Any) -> str:
    if len(checks) < 2:
        return ""
    values = checks["value"]
    error = np.sqrt(np.mean((checks["mean"] - values) ** 2))
    of_the_mean = values.std(ddof=0) * len(values) / (len(values) - 1)
    held = float(values.between(checks["lower"], checks["upper"]).mean())
    verdict = " The map is no better than that mean." if error >= of_the_mean else ""
    verdict += " The errors are too small." * (held < _HOLDING)
    return (
        f"Each site, left out, is predicted with an error (RMSE) of {error:.4g}, against {of_the_mean:.4g} "
        f"from the others' mean. The 95% intervals held at {percent(held)} of them.{verdict}"
    )
