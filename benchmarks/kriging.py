"""Surveys against gstat and nlme, and the time to fit, to map and to plan.

python benchmarks/kriging.py [validation] [speed] [designs]
"""

import multiprocessing
import resource
import time
import tracemalloc

import numpy as np
import pandas as pd
from prediction import main, show
from timing import SHARED, measure_g

import mesp

SURVEYS = SHARED / "data/surveys"
_DESIGN_WORK = 500  # G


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


def _design(number: int) -> None:
    meuse, grid = (
        pd.read_csv(SURVEYS / name).eval("root = sqrt(dist)") for name in ("meuse.csv", "meuse_grid.csv")
    )
    rough = {"kernel": "exponential", "length_scale": 340, "nugget": 0.057 / 0.176}
    unit, start, history = measure_g(time.process_time), time.process_time(), []

    def watch(progress: mesp.Progress) -> bool:
        history.append(((time.process_time() - start) / unit, progress.value, progress.bound))
        return history[-1][0] > _DESIGN_WORK

    search = {"threads": 1, "time_limit": None, "callback": watch}
    if number == 2:
        title, sill = "10 added to the 155, √dist", 1.0
        found = mesp.extend(
            meuse.zinc, meuse, grid, 10, log=True, trend="root", variance=0.176, **rough, **search
        )
    else:
        title, sill, model, trend = [
            ("20, constant", 0.59, {"kernel": "spherical", "length_scale": 897, "nugget": 0.05 / 0.59}, "1"),
            ("20, √dist", 0.176, rough, "root"),
        ][number]
        sites = mesp.read(grid, kind="sites", **model)
        found = mesp.solve(sites, 20, objective="variance", trend=trend, **search)
    scale = sill * found.kriging_variance / (1 - found.value)
    early = max(value for work, value, _ in history if work <= 60)
    first_work, _, first_bound = next(own for own in history if own[2] < 1)
    figures = (f"{scale * (1 - share):.5f}" for share in (early, found.value, first_bound, found.bound))
    show(title, *figures, round(first_work), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)


def designs() -> None:
    """Mean kriging variances over the Meuse grid, each from a process of its own."""
    show(
        "design", "after 60 G", f"{_DESIGN_WORK} G", "first bound", "last bound", "first bound, G", "peak MB"
    )
    for number in range(3):
        (process := multiprocessing.get_context("spawn").Process(target=_design, args=(number,))).start()
        process.join()


if __name__ == "__main__":
    main(validation, speed, designs)
