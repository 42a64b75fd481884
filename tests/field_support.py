"""Readings drawn from a known Matérn field."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from sklearn.gaussian_process.kernels import Matern


def field(stations=10, rows=120, *, gaps=0.0, length=60.0, smoothness=1.5, nugget=0.05, seed=0):
    """Stations on a square of 100 km, whose readings have a variance of 4 plus the nugget."""
    rng = np.random.default_rng(seed)
    names = [f"S{j}" for j in range(stations)]
    sites = pd.DataFrame(
        rng.uniform(0, 100, (stations, 2)), pd.Index(names, name="station"), ["x_km", "y_km"]
    )
    C = 4 * (Matern(length, nu=smoothness)(sites.to_numpy()) + nugget * np.eye(stations))
    values = rng.multivariate_normal(rng.uniform(20, 30, stations), C, rows, method="cholesky")
    values[rng.random(values.shape) < gaps] = np.nan
    readings = pd.DataFrame(values, pd.date_range("2020-01-01", periods=rows, name="date"), names)
    return SimpleNamespace(readings=readings, sites=sites, C=C, names=names)
