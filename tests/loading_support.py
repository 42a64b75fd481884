"""Loading text or bytes as the command would, and a small table of readings."""

import numpy as np
import pandas as pd

from mesp.cli.options.inputs import InputOptions
from mesp.errors import InputError, for_the_command, unspelled

STATIONS = ["Zürich", "Roche's Point", "007", "Elm"]


def load(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        return InputOptions(str(path), **options).load()
    except InputError as error:
        raise InputError(for_the_command(unspelled(error))) from None


def readings(rows=40, gaps=0.0, names=STATIONS, seed=0):
    rng = np.random.default_rng(seed)
    values = (600 * (rng.standard_normal((rows, len(names))) + rng.standard_normal((rows, 1)))).round(2)
    values[rng.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values, pd.date_range("2021-01-03", periods=rows, freq="9D", name="date"), names)


def assert_sample_covariance(dataset, frame):
    assert dataset.kind == "observations"
    assert list(dataset.covariance.columns) == list(dataset.covariance.index) == list(frame.columns)
    np.testing.assert_allclose(dataset.covariance, frame.cov(), rtol=1e-10)


def long_form(frame):
    return frame.rename_axis(columns="station").stack().rename("value").reset_index()
