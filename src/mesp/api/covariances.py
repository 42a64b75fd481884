"""`mesp.estimate_covariance` and `mesp.kernel_covariance`."""

from dataclasses import replace
from typing import Any

import numpy as np

from mesp.covariance.dense import labelled
from mesp.covariance.options import Estimation, Kernel
from mesp.covariance.read_log import logged
from mesp.effects import no_effect, watching_arguments
from mesp.io.arguments import estimated, takes
from mesp.io.boundary import NO_BOUNDARY, cells_of, given_boundary
from mesp.io.data import Data, modelled
from mesp.io.formats.areas import is_geometry
from mesp.io.in_memory import is_frame
from mesp.io.options import Axes, Layout, Request
from mesp.io.records import closure_note
from mesp.io.side_tables import bare_sites, site_table
from mesp.io.tables.locating import as_sites


@watching_arguments
@takes(Estimation, Layout)
def estimate_covariance(
    readings: Any, *, options: dict[str, Any], dense: bool = True, sites: Any = None
) -> Any:
    """Estimate the covariance of stations from readings with gaps.

    The estimate is (1 − λ) S + λ diag(S), with S the sample covariance. Where there are gaps, EM finds the
    Gaussian that best explains the readings that exist, under the same shrinkage. The result is positive
    definite for λ > 0, even with more stations than rows.

    Parameters
    ----------
    readings
        A row a time and a column a station, with NaN for gaps; never modified. A DataFrame may have
        any layout that `read` knows, and what `read` returned serves too.
        Or a field: an `xarray.DataArray`, or an array of shape (time, …). Its cells are the stations, each
        labelled by its coordinates; those that are always missing are left out.
    standardize
        Return correlations, for stations whose units differ.
    log, log_offset
        Take log(reading + log_offset) first.
    deseasonalize
        Remove each station's yearly cycle. Needs dates, in the index or in columns.
    min_coverage
        Drop the stations seen in a smaller share of the rows.
    shrinkage
        λ, from 0 to 1. By default the one that best predicts rows that are held out.
    blend, sites
        Take this share, such as 0.25, from a kernel that is fitted to the stations' coordinates, keeping each
        station's variance. `sites` has those coordinates, as for `read`, unless the readings carry them.
    columns, ignore
        Use only these stations, or leave these out. * is a wildcard.
    missing
        Codes that stand for a gap, such as -999.
    where
        Use only the rows that match, as `{"parameter": "no2"}`.
    stations_in_rows, station_column, time_column, value_column
        The table's layout, where it is not recognised.
    resample
        "hour", "day", "week", "month" or "year": take each station's mean in each such period, for stations
        that are read at different moments. Needs dates, in the index or in columns.
    dense
        If False, return the estimate as a `LowRank`, at a cost that grows only with the number of stations.
        Gaps are then filled by regression on the other rows, not by EM.

    Returns
    -------
    DataFrame, LowRank or array
        For a DataFrame or a field it is labelled, and lacks the dropped stations; its `attrs` hold
        "shrinkage", "dropped", "closed" and "description". In an array a dropped station has zeros, so that
        it keeps its position and is never chosen. Whatever `solve` then proves is about this estimate.

    Warns
    -----
    InputWarning
        Of dropped or closed stations, likely codes for gaps, very unequal scales and a dominant seasonal
        cycle.

    Examples
    --------
    >>> readings = pd.DataFrame({"Ash": [1, 3, 2], "Elm": [2, 4, 6]})
    >>> mesp.estimate_covariance(readings, shrinkage=0).round(6)
         Ash  Elm
    Ash  1.0  1.0
    Elm  1.0  4.0
    """
    data = estimated(readings, options, bool(dense), sites)
    covariance, table, result = data.covariance, data._history(""), data._estimate
    assert result is not None
    if data.closed:
        with logged() as log:
            cure = "a matrix does not show it, so exclude them, or give solve what mesp.read returns"
            log.warn("closed-stations", f"{closure_note(data.closed)[:-1]}; {cure}")
    if not (is_frame(readings) or isinstance(readings, Data) or table.field):
        return covariance if not hasattr(covariance, "iloc") else result.padded(len(table.labels))
    kept = table.rows(np.arange(0)).stations(result.kept)
    frame = labelled(result.matrix, kept.labels, kept.field)
    frame.attrs.update(
        shrinkage=result.shrinkage,
        dropped=[table.labels[j] for j in np.setdiff1d(np.arange(len(table.labels)), result.kept)],
        closed=list(data.closed),
        description="; ".join(data._logs[0].details),
    )
    return frame


@takes(Kernel, Axes)
def kernel_covariance(sites: Any, *, options: dict[str, Any], dense: bool = True) -> Any:
    """Model the covariance of sites from their positions: C = k(distance / length_scale) + nugget · I.

    k(r) is exp(−r) for "exponential", exp(−r²/2) for "gaussian", and for "matern" the Matérn function of
    sqrt(2ν) r, which is (1 + √3 r) exp(−√3 r) at the default smoothness ν = 1.5. For "spherical" it is
    1 − 1.5 r + 0.5 r³ up to r = 1, and then 0. On the globe the distance is the chord in kilometres, with
    which every one of these kernels is valid.

    Parameters
    ----------
    sites
        A DataFrame with columns such as lon and lat, or x and y, and names in the index or in a column; or
        an array with a row of coordinates a site; or what `read` returned; or a Shapely polygon.
    spacing
        Of the grid that fills a polygon, as for `read`.
    length_scale
        As "500m"; or a number, in kilometres on the globe and else in the coordinates' unit. If left out it
        is guessed, with a warning.
    anisotropy
        The angle of the long axis, clockwise from north, and the share of the length scale that holds across
        it.
    nugget
        The variance of each site's own noise, relative to the field's variance of 1.
    coordinates
        The names of the coordinates' columns, where they are not recognised.
    geographic
        Whether the coordinates are longitude and latitude in degrees. By default their names decide, and an
        array is planar.
    dense
        If False, entries are computed on demand, and there may be up to 500,000 sites.

    Returns
    -------
    DataFrame or array
        Of the same kind as `sites`. With `dense=False`, an object that serves wherever a `LowRank` does.

    Examples
    --------
    >>> mesp.kernel_covariance([[0, 0], [3, 4]], kernel="exponential", length_scale=5).round(3).tolist()
    [[1.0, 0.368], [0.368, 1.0]]
    """
    request = (sites._request if isinstance(sites, Data) else Request()).with_options(**options)
    with logged() as log:
        if isinstance(sites, Data) and sites._sites and not options.keys() & {"coordinates", "geographic"}:
            found = sites._sites
        elif is_geometry(sites):
            found = as_sites(cells_of(given_boundary(sites), request.axes, log), request.axes, log)
        elif is_frame(sites) or isinstance(sites, Data):
            table, axes = site_table(sites, request.form, request.axes, log)
            found, request = as_sites(table, axes, log), replace(request, axes=axes)
        else:
            found = bare_sites(sites, request.axes)
        no_effect(NO_BOUNDARY, "spacing")
        matrix = modelled(found, request, log, dense)
    return labelled(matrix, found.names) if found.axes else matrix
