"""Surveys against gstat and nlme, and the time to fit and to map.

python benchmarks/kriging.py [validation] [speed]
"""

import time
import tracemalloc

import numpy as np
import pandas as pd
from prediction import main, show
from timing import SHARED, measure_g

import mesp

SURVEYS = SHARED / "data/surveys"


def validation() -> None:
    """The default model, on sites that were kept apart. gstat's figures are from its usual workflow."""
    reference = pd.read_csv(SHARED / "reference/kriging.csv")
    show("RMSE", "mesp", "gstat", "95% intervals held")
    for row in reference[reference.quantity == "validation_rmse_default_kappa"].itertuples():
        sites, others = (pd.read_csv(SURVEYS / f"{row.data}{part}.csv") for part in ("", "_validation"))
        found, truth = mesp.krige(row.value, sites, others), others[row.value].to_numpy()
        error = np.sqrt(np.mean((found.mean - truth) ** 2))
        held = np.mean((found.lower <= truth) & (truth <= found.upper))
        show(f"{row.data}, {row.value}", f"{error:.4g}", f"{row.result:.4g}", f"{held:.0%}")


def speed() -> None:
    """In processor time."""
    rng, meuse = np.random.default_rng(0), pd.read_csv(SURVEYS / "meuse.csv")
    sites, places = (pd.DataFrame(rng.uniform(0, 9e3, (n, 2)), columns=["x", "y"]) for n in (3000, 500_000))
    model = {"length_scale": 900, "smoothness": 1.5, "nugget": 0.1}
    values = np.linalg.cholesky(mesp.kernel_covariance(sites, **model)) @ rng.normal(size=len(sites))
    tasks = {
        "fit, Meuse, Matérn": lambda: mesp.fit_kernel(meuse.zinc, meuse, log=True),
        "fit, Meuse, spherical": lambda: mesp.fit_kernel(meuse.zinc, meuse, log=True, kernel="spherical"),
        "fit, 3,000 sites": lambda: mesp.fit_kernel(values, sites),
        "3,000 sites onto 500,000 places": lambda: mesp.krige(values, sites, places, variance=1, **model),
    }
    show("task", "G", "peak MB")
    for title, task in tasks.items():
        is_large, unit = "places" in title, measure_g(time.process_time)
        if is_large:
            tracemalloc.start()
        start = time.process_time()
        task()
        show(
            title, round((time.process_time() - start) / unit), tracemalloc.get_traced_memory()[1] >> 20 or ""
        )


if __name__ == "__main__":
    main(validation, speed)
