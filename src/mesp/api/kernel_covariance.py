"""`mesp.kernel_covariance`."""

from dataclasses import replace
from typing import Any

from mesp.covariance.dense import labelled
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import logged
from mesp.io.arguments import takes
from mesp.io.data import Data, modelled
from mesp.io.in_memory import is_frame
from mesp.io.options import Axes, Request
from mesp.io.side_tables import bare_sites, site_table
from mesp.io.tables.locating import as_sites


@takes(Kernel, Axes)
def kernel_covariance(sites: Any, *, options: dict[str, Any], dense: bool = True) -> Any:
    """Model the covariance of sites from their positions: C = k(distance / length_scale) + nugget · I.

    k(r) is exp(−r) for "exponential", exp(−r²/2) for "gaussian", and for "matern" the Matérn function of
    sqrt(2ν) r, which is (1 + √3 r) exp(−√3 r) at the default smoothness ν = 1.5. On the globe the distance is
    the chord in kilometres, with which every one of these kernels is valid.

    Parameters
    ----------
    sites
        A DataFrame with columns such as lon and lat, or x and y, and names in the index or in a column; or
        an array with a row of coordinates a site; or what `read` returned.
    length_scale
        In kilometres on the globe, else in the coordinates' unit. If left out it is guessed, with a warning.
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
    A labelled DataFrame for a DataFrame, and an array for an array. With `dense=False`, an object that
    serves wherever a `LowRank` does.
    """
    request = (sites._request if isinstance(sites, Data) else Request()).with_options(**options)
    with logged() as log:
        if isinstance(sites, Data) and sites._sites and not options.keys() & {"coordinates", "geographic"}:
            found = sites._sites
        elif is_frame(sites) or isinstance(sites, Data):
            table, axes = site_table(sites, request.form, request.axes, log)
            found, request = as_sites(table, axes, log), replace(request, axes=axes)
        else:
            return modelled(bare_sites(sites, request.axes), request, log, dense)
        matrix = modelled(found, request, log, dense)
    return labelled(matrix, found.names)
