"""The unit G, and where the public data are."""

import os
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

SHARED = Path(os.environ.get("MESP_SHARED", Path(__file__).parents[2] / "shared"))


def measure_g() -> float:
    """Seconds for a 1000 × 1000 float64 product on one thread: the least of seven, so G errs high."""
    left, right = np.random.default_rng(0).standard_normal((2, 1000, 1000))
    times = []
    with threadpool_limits(1):
        for _ in range(7):
            start = time.perf_counter()
            left @ right
            times.append(time.perf_counter() - start)
    return min(times)
