"""The unit G, and where the public data are."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

SHARED = Path(os.environ.get("MESP_SHARED", Path(__file__).parents[2] / "shared"))


def measure_g(clock: Callable[[], float] = time.perf_counter) -> float:
    """Seconds for a 1000 × 1000 float64 product on one thread: the least of seven, so G errs high."""
    left, right = np.random.default_rng(0).standard_normal((2, 1000, 1000))
    times = []
    with threadpool_limits(1):
        for _ in range(7):
            start = clock()
            left @ right
            times.append(clock() - start)
    return min(times)
