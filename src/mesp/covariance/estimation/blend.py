"""A share of an estimate taken from a kernel, which knows what distance says where readings say little."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from mesp.covariance.estimation.estimate import Estimate, Readings
from mesp.covariance.estimation.kernel_fit import fit_matern
from mesp.covariance.geometry import embed
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import ReadLog


def blended(
    estimate: Estimate, readings: Readings, sites: Any, options: Estimation, log: ReadLog
) -> Estimate:
    """(1 − a) C + a Σ K Σ, with K fitted to the standardized readings and Σ the standard deviations in C.

    `sites` has the `coordinates` of the estimate's stations, and says whether they are `geographic`.
    """
    standardized, own = replace(options, standardize=True, min_coverage=0), ReadLog()
    place = {"coordinates": sites.coordinates, "geographic": sites.geographic}
    fit = fit_matern(
        readings.stations(estimate.kept), **place, options=standardized, kernel=Kernel(), log=own
    )
    log.warnings += [one for one in own.warnings if one.code in ("bad-fit", "weak-correlations")]
    log.details.append(f"a share of {options.blend:g} from a {fit}")
    variances = estimate.matrix.diagonal()
    matrix = squareform(fit.correlation(pdist(embed(**place))))
    matrix *= options.blend * np.outer(np.sqrt(variances), np.sqrt(variances))
    matrix += (1 - options.blend) * estimate.matrix
    np.fill_diagonal(matrix, variances)
    return replace(estimate, matrix=matrix)
