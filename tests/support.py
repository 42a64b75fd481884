"""What tests share: enumeration, the public data, and the command as users run it."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(os.environ.get("MESP_SHARED", Path(__file__).parents[2] / "shared"))


def shared_file(relative):
    """A file under MESP_SHARED; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} not found; set MESP_SHARED to the folder with data/ and reference/")
    return path


def random_covariance(rng, n, rank=None):
    factor = rng.standard_normal((n, rank or n + 2))
    return factor @ factor.T / factor.shape[1]


def enumerate_values(C, s):
    """Every subset of size s, as rows, and its log-determinant by the plain formula."""
    subsets = np.array(list(itertools.combinations(range(len(C)), s)))
    signs, values = np.linalg.slogdet(np.asarray(C, dtype=float)[subsets[:, :, None], subsets[:, None, :]])
    return subsets, np.where(signs > 0, values, -np.inf)


def run_mesp(*arguments, **options):
    command = [sys.executable, "-m", "mesp", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
