"""A small network on disk, and the command run in this process."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import enumerate_values

from mesp.cli.app import main

HOSTILE = [
    "<script>document.title='run'</script>",
    "=1+1",
    "[red]",
    "$x$",
    r"$\frac{$",
    "a\x1b[2Jb",
    "Köln & Co",
]


def network(folder, labels=None, seed=0):
    """Sites on a square of 100 km, with costs and regions, and a covariance that falls with distance."""
    labels = labels or list("ABCDEFGHIJK")
    rng, n = np.random.default_rng(seed), len(labels)
    points = rng.uniform(0, 1e5, (n, 2)).round()
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    deviations = rng.uniform(1, 3, n)
    C = pd.DataFrame(np.exp(-distances / 9e4) * np.outer(deviations, deviations), labels, labels)
    sites = pd.DataFrame({"station": labels, "x_m": points[:, 0], "y_m": points[:, 1]})
    sites["price"], sites["region"] = rng.integers(1, 20, n), np.resize(["North", "South", "West"], n)
    C.to_csv(folder / "C.csv")
    sites.sample(frac=1, random_state=1).to_csv(folder / "sites.csv", index=False)
    return SimpleNamespace(
        C=C,
        sites=sites,
        distances=distances,
        labels=labels,
        path=folder / "C.csv",
        table=folder / "sites.csv",
    )


def ranked(C, s, allowed=lambda subset: True):
    """The allowed subsets and their values, best first, by enumeration."""
    subsets, values = enumerate_values(C, s)
    return [(subsets[k].tolist(), values[k]) for k in np.argsort(-values) if allowed(subsets[k])]


def call(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ending:
        patch.setattr(sys, "argv", ["mesp", *map(str, arguments)])
        main()
    out, err = capsys.readouterr()
    record = json.loads(out) if out and "--json" in arguments else None
    return SimpleNamespace(code=ending.value.code, out=out, err=err, json=record, words=" ".join(out.split()))
