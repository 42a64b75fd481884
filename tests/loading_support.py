"""Loading text or bytes as the command would, and a small table of readings."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from mesp.cli.options.inputs import InputOptions
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, for_the_command, unspelled
from mesp.io.data import read_data
from mesp.io.options import Request

STATIONS = ["Zürich", "Roche's Point", "007", "Elm"]


def load(path, content=None, **options):
    """With messages as the command spells them, and the parts as they are held inside."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        request = Request().with_options(**InputOptions(str(path), **options).options())
        data = read_data(str(path), request, log := ReadLog())
        inner = {"readings": data._readings, "sites": data._modelled, "notes": data._remarks}
        warnings = tuple(map(for_the_command, log.warnings))
        shown = {name: getattr(data, name) for name in ("kind", "covariance", "description")}
        return SimpleNamespace(**inner, **shown, warnings=warnings)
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
