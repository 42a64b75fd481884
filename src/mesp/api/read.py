"""`mesp.read` and `mesp.rules`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from mesp.covariance.read_log import logged
from mesp.effects import watching_arguments
from mesp.errors import InputError, option
from mesp.io.arguments import takes
from mesp.io.data import Data, read_data
from mesp.io.options import GROUPS, Request
from mesp.io.side_tables import listed_sites, with_sites
from mesp.model.arguments import finite_number
from mesp.planning.plan import Rules
from mesp.planning.rules import quotas_of
from mesp.planning.spacing import parse_distance


@watching_arguments
@takes(*GROUPS.values(), files=True)
def read(
    source: Any,
    *,
    sites: Any = None,
    site_coordinates: Sequence[Hashable] | None = None,
    dense: bool | None = None,
    options: dict[str, Any],
) -> Data:
    """Read a matrix, readings, a field or a table of sites, as the command does, and make its covariance.

    Parameters
    ----------
    source
        A file, a folder, a pattern or a list of files; or a DataFrame, a DataArray or an array, which is
        treated as its file would be. Polygons, in a GIS file or from Shapely, are a boundary.
    spacing
        Of the grid of sites that fills a boundary, as "40m". By default there are about 2,000 cells.
    sites, site_coordinates
        A file or a DataFrame with a row for each variable: coordinates, costs, regions. It is joined by name.
        And its columns of coordinates, where they are not recognised.
    dense
        Whether the covariance is formed, or kept as a factor or a kernel. By default its size decides.
    kind, sheet, variable, encoding, separator, decimal, header, header_line, skip_lines, repair
        What the file holds and how it was saved, as the command's options of these names.
    standardize, log, log_offset, deseasonalize, min_coverage, shrinkage, blend
        For readings, as for `estimate_covariance`.
    columns, ignore, missing, where, stations_in_rows, station_column, time_column, value_column, resample
        Likewise.
    quantity_column
        In a long table, the column that says what each row measures. Each station is then a group of
        variables, which is chosen whole, as each cell is if `variable` names several fields. They are
        standardized unless `standardize` is False.
    kernel, length_scale, smoothness, nugget, coordinates, geographic
        For sites, as for `kernel_covariance`.

    Returns
    -------
    data
        It has the `covariance`, `readings`, `sites` and `notes`, and serves wherever one of them does.

    Examples
    --------
    >>> data = mesp.read(pd.DataFrame({"Ash": [1.0, 2, 4, 3], "Elm": [2.0, 1, 9, 5]}), kind="observations")
    >>> mesp.solve(data, 1).labels, [note.code for note in data.notes]
    (['Elm'], ['estimated'])
    """
    with logged() as log:
        data = read_data(source, Request().with_options(**options), log, dense, has_sites=sites is not None)
    log.grid = log.table = None  # the cells may be large
    return with_sites(data, sites, site_coordinates)


def rules(
    data: Any = None,
    *,
    cost: str | None = None,
    budget: float | None = None,
    quota: Any = None,
    min_distance: float | str | None = None,
    mask: str | None = None,
    constraints: Any = None,
) -> Rules:
    """Side constraints from what is known of the sites, for any function's `constraints`.

    Parameters
    ----------
    data
        What `read` returned, or a table of sites. By default the sites of the problem that gets the rules.
    cost, budget
        The column of costs, and the most that a choice may cost, kept sites included.
    quota
        How many to choose for each value of a column, as `{"region": (1, 3)}`; or for single values, as
        `{"region": {"North": (2, None)}}`. The command's `"region=1:3"` serves too.
    min_distance
        Between chosen sites, as `"30km"`. Without a unit: km on the globe, else the coordinates' unit.
    mask
        A variable in a field's file. Sensors may stand only where it is not 0.
    constraints
        Further rows: a file or a DataFrame with min, max and the candidates as columns, or as for `solve`.

    Examples
    --------
    >>> sites = pd.DataFrame({"name": ["A", "B", "C"], "x": [0, 1, 9], "y": [0, 0, 0], "price": [1, 1, 5]})
    >>> data = mesp.read(sites, length_scale=3)
    >>> mesp.solve(data, 2, constraints=mesp.rules(data, cost="price", budget=4)).labels
    ['A', 'B']
    """
    if budget is not None and cost is None:
        raise InputError(
            f"{option('budget')} needs to know the costs; name their column with {option('cost')}"
        )
    made = Rules(
        cost=None if cost is None else str(cost),
        budget=None if budget is None else finite_number(budget, option("budget")),
        quotas=quotas_of(quota),
        min_distance=None if min_distance is None else parse_distance(min_distance),
        mask=mask,
        constraints=constraints,
    )
    if data is None:
        return made
    sites = data._sites if isinstance(data, Data) else listed_sites(data)
    made.check(sites)
    return replace(made, sites=sites)
