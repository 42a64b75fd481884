"""The options that turn a table of sites and a file of rows into constraints."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from mesp.cli.options.common import split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.terminal import tell
from mesp.covariance.read_log import ReadLog, counted
from mesp.errors import InputError, for_the_command, unspelled
from mesp.io.dataset import Dataset, labels_in
from mesp.io.options import Format
from mesp.text import name_some

if TYPE_CHECKING:
    from mesp.io.files.source import Source
    from mesp.io.tables.table import Table
    from mesp.model.arrays import Indices
    from mesp.planning.plan import Plan
    from mesp.planning.rules import Rule
    from mesp.planning.site_table import SiteTable
    from mesp.planning.spacing import Places

_Read = TypeVar("_Read")


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel="Planning", show_default=False)


@dataclass(frozen=True)
class PlanningOptions:
    sites: Annotated[
        str | None, _option("FILE", "A table with a row for each candidate: coordinates, costs, regions.")
    ] = None
    site_coordinates: Annotated[
        list[str] | None, _option("X,Y", "Its columns of coordinates, where they are not recognised.")
    ] = None
    cost: Annotated[str | None, _option("COLUMN", "The sites' column of costs.")] = None
    budget: Annotated[
        float | None, _option("X", "The most that the choice may cost, kept sites included.")
    ] = None
    quota: Annotated[
        list[str] | None,
        _option("COLUMN=MIN:MAX", "How many for each value of a column; COLUMN:VALUE=MIN:MAX for one value."),
    ] = None
    min_distance: Annotated[
        str | None,
        _option(
            "D", "Between chosen sites, as in 80km. Without a unit: km for lon/lat, else the coordinates'."
        ),
    ] = None
    constraint_file: Annotated[
        str | None,
        _option("FILE", "Linear rows: a table with min, max and candidates as columns.", "--constraints"),
    ] = None

    def files(self) -> list[str | None]:
        return [self.sites, self.constraint_file]

    def check(self) -> None:
        """What can be refused before the input is read, which may take long."""
        if self.site_coordinates and self.sites is None:
            raise InputError("--site-coordinates belongs to --sites; for INPUT's own, give --coordinates")
        if self.budget is not None and self.cost is None:
            raise InputError("--budget needs to know the costs; name their column with --cost")
        if self.budget is not None and not abs(self.budget) < float("inf"):
            raise InputError(f"--budget must be a finite number, not {self.budget}")
        if self.quota or self.min_distance is not None:
            from mesp.planning.rules import parse_quota
            from mesp.planning.spacing import parse_distance

            for quota in self.quota or []:
                parse_quota(quota)
            parse_distance("0" if self.min_distance is None else self.min_distance)

    def load(self, source: InputOptions, dataset: Dataset, arguments: dict[str, Any]) -> "Plan":
        """Read the tables, and say on standard error what was read and how."""
        import numpy as np

        from mesp.io.files.source import naming, source_name
        from mesp.model.labels import find_indices
        from mesp.planning.plan import Plan

        labels, reading = labels_of(dataset), [dataset.description]
        reading += [f"warning: {warning}" for warning in dataset.warnings]
        kept, excluded = (find_indices(arguments[name], labels, name) for name in ("keep", "exclude"))
        allowed = np.setdiff1d(np.arange(len(labels)), excluded)

        def read(path: "Source", what: str, reader: Callable[[ReadLog], _Read]) -> _Read:
            log, name = ReadLog(), source_name(path)
            with naming(path):
                result = reader(log)
            lines = ["; ".join([f"Read {name} as {what}", *log.details]) + "."] if what else []
            lines += [f"warning: {name}: {for_the_command(warning)}" for warning in log.warnings]
            for line in lines:
                tell(line)
            reading.extend(lines)
            return result

        plan = Plan()
        has_own = dataset.sites is not None or _own_sites(dataset) is not None
        if self.sites is not None or has_own or getattr(labels, "is_placed", False):
            plan = read(
                source.paths() if self.sites is None else self.sites,
                "" if self.sites is None else "sites",
                lambda log: self._from_sites(source, dataset, kept, allowed, log),
            )
        elif flags := self._site_flags():
            raise InputError(f"{flags[0]} needs a table of sites; give it with --sites FILE")
        rules = plan.rules
        if (path := self.constraint_file) is not None:
            rules = rules + read(path, "constraints", lambda log: _rows(path, source, labels, log))
        return Plan(rules, plan.places, plan.cost, tuple(reading), plan.site_table)

    def load_on_the_clock(
        self, source: InputOptions, dataset: Dataset, arguments: dict[str, Any], mask: Any = None
    ) -> "Plan":
        """As `load`, with the rows built too. The time that takes comes off the limit in `arguments`."""
        began = time.monotonic()
        plan = replace(self.load(source, dataset, arguments), mask=mask)
        if plan.constraints and arguments["time_limit"] > 0:  # a bad limit is left to be refused
            arguments["time_limit"] = max(arguments["time_limit"] - (time.monotonic() - began), 0.0)
        return plan

    def _site_flags(self) -> list[str]:
        given = {"--cost": self.cost, "--quota": self.quota or None, "--min-distance": self.min_distance}
        return [flag for flag, value in given.items() if value is not None]

    def _from_sites(
        self, source: InputOptions, dataset: Dataset, kept: "Indices", allowed: "Indices", log: ReadLog
    ) -> "Plan":
        import numpy as np

        from mesp.io.files.source import open_source
        from mesp.planning import rules, spacing
        from mesp.planning.plan import Plan
        from mesp.planning.site_table import SiteTable, join, of_stations

        labels, places = labels_of(dataset), None
        site_table: Any = None
        if getattr(labels, "is_placed", False):
            places = spacing.places_of_cells(labels)
            if self.sites is None and (self.cost or self.quota):
                raise InputError(f"{self._site_flags()[0]} needs a table of sites; give it with --sites FILE")
        if dataset.sites is not None:
            site_table = SiteTable(dataset.sites.table, np.arange(len(labels)), labels)
            places = spacing.find_places(site_table, dataset.sites)
        if (own := _own_sites(dataset)) is not None:
            site_table = of_stations(own, labels)
            if self.sites is None:
                self._check_columns(own)
                places = self._places(site_table, allowed, log)
        if self.sites is not None:
            with open_source(self.sites) as stream:
                table = read_side_table(stream, source, log)
            joined = join(table, labels, allowed if self._site_flags() else allowed[:0], log)
            places = self._places(joined, allowed, log) or places
            if places is None and own is not None and not self.site_coordinates:
                places = self._places(site_table, allowed, ReadLog())
            site_table = joined
        cost, found = None, []
        if self.cost is not None:
            cost = rules.costs(site_table, self.cost, allowed)
            found += [] if self.budget is None else [rules.budget_rule(cost, self.cost, self.budget)]
        if self.quota:
            found += rules.quota_rules(site_table, [rules.parse_quota(text) for text in self.quota], log)
        if self.min_distance is not None:
            if places is None:
                raise InputError(
                    "--min-distance needs coordinates, but no columns are named lon and lat, or x and y; "
                    "name them with --site-coordinates"
                )
            least = spacing.parse_distance(self.min_distance)
            found.append(spacing.spacing_rule(places, labels, least, allowed, kept, log))
        return Plan(found, places, cost, site_table=site_table)

    def _check_columns(self, own: "Table") -> None:
        """Readings may tell too little of their stations for what is asked."""
        from mesp.io.tables.coordinates import axes_of

        flags = self._site_flags()
        if flags and not axes_of(own)[0] and (self.min_distance is not None or len(own.names) < 3):
            raise InputError(f"{flags[-1]} needs a table of sites; give it with --sites FILE")

    def _places(self, site_table: "SiteTable", allowed: "Indices", log: ReadLog) -> "Places | None":
        from mesp.io.tables.sites import seems_to_hold_degrees
        from mesp.planning.spacing import find_places

        axes = tuple(split_names(self.site_coordinates))
        if axes and len(axes) not in (2, 3):
            raise InputError("--site-coordinates takes two columns, east and north, as in x,y; or three")
        for axis in axes:
            site_table.table.find(axis, "--site-coordinates")
        if self.min_distance is not None:
            places = find_places(site_table.only(allowed), sites := site_table.only(allowed).sites(axes))
            if seems_to_hold_degrees(sites):
                log.warnings.append(
                    f"{sites.axes[0]!r} and {sites.axes[1]!r} look like degrees, but were taken as planar; "
                    f"if they are degrees, name the columns lon and lat"
                )
        try:
            places = find_places(placed := site_table.placed(axes), placed.sites(axes))
            if unplaced := [site_table.labels[i] for i in sorted({*site_table.members} - {*placed.members})]:
                log.warnings.append(
                    f"it has no coordinates for {name_some(unplaced)}, which no map will show"
                )
        except InputError as error:
            if self.min_distance is None:
                log.warnings.append(f"there will be no map, as {unspelled(error)}")
                return None
        if places is not None:
            unit = "degrees" if places.geographic else places.unit or "an unknown unit"
            log.details.append(f"coordinates {', '.join(map(repr, places.axes))} in {unit}")
        return places


def _own_sites(dataset: Dataset) -> "Table | None":
    return None if dataset.readings is None else dataset.readings.sites


def labels_of(dataset: Dataset) -> list[Hashable]:
    return labels_in(dataset.covariance)


def read_side_table(stream: IO[bytes], source: InputOptions, log: ReadLog) -> "Table":
    """INPUT's format options reach a second table only where it leaves doubt: it may be saved otherwise."""
    from mesp.io.files.source import with_few_options
    from mesp.io.reading import read_table

    def read(form: Format) -> "tuple[Table, ReadLog]":
        own = ReadLog()
        stream.seek(0)
        with with_few_options(own, "encoding", "separator", "decimal"):
            return read_table(stream, form, None, own), own

    plain = Format(header=True)
    hinted = Format(encoding=source.encoding, separator=source.separator, decimal=source.decimal, header=True)
    try:
        table, own = read(plain)
    except InputError:
        table, own = read(hinted)
    else:
        if own.warnings and hinted != plain:
            table, own = read(hinted)
    log.details += own.details
    log.warnings += own.warnings
    return table


def _rows(path: str, source: InputOptions, labels: list[Hashable], log: ReadLog) -> "list[Rule]":
    from mesp.io.files.source import open_source
    from mesp.planning.rows import array_rules, read_arrays, table_rules

    with open_source(path) as stream:
        arrays = read_arrays(stream)
        if arrays is None:
            rules = table_rules(read_side_table(stream, source, log), labels, log)
        else:
            rules = array_rules(arrays, len(labels))
    log.details.append(counted(len(rules), "row"))
    return rules
