"""Reading a network, its candidates and its targets, for `mesp extend` and for checking its proofs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from mesp.cli.options.common import split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.planning import PlanningOptions, read_side_table
from mesp.cli.terminal import tell
from mesp.covariance.options import Kernel
from mesp.covariance.read_log import ReadLog, counted
from mesp.effects import no_effect
from mesp.errors import InputError, for_the_command
from mesp.io.dataset import Dataset, labelled

if TYPE_CHECKING:
    from mesp.covariance.estimation.estimate import Readings
    from mesp.io.tables.sites import Sites
    from mesp.io.tables.table import Table
    from mesp.planning.extension import JointModel
    from mesp.planning.plan import Plan
    from mesp.planning.positions import Positions

_Read = TypeVar("_Read")


@dataclass(frozen=True)
class ExtensionInputs:
    source: InputOptions
    candidates: str
    aim: ObjectiveOptions
    planning: PlanningOptions
    present: list[str] | None

    def files(self) -> list[str | None]:
        return [*self.source.files(), self.candidates, *self.planning.files(), *self.aim.files()]

    def load(self, arguments: dict[str, Any]) -> "tuple[JointModel, Plan]":
        """The model and the plan. It completes `arguments`, which speak of the candidates."""
        from mesp.planning.spacing import parse_distance

        self._check()
        lines: list[str] = []
        model, candidates, places = self._model(lines)
        plan = self._plan(model, candidates, places, arguments)
        lines += plan.reading[1:]
        if self.planning.min_distance is not None and plan.places is not None:
            least, log = parse_distance(self.planning.min_distance), ReadLog()
            plan = replace(plan, rules=plan.rules + model.spacing_rules(plan.places, least, arguments, log))
            _say(lines, None, log)
        arguments["constraints"] = plan.constraints
        return model, replace(plan, reading=tuple(lines))

    def insisted(self, size: int | None, arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The covariance, and the arguments of `mesp.verify` for those options that were given."""
        aim, rules = self.aim, replace(self.planning, sites=None, site_coordinates=None)
        given = {
            "s": True,
            "objective": True,
            "keep": arguments["keep"],
            "exclude": arguments["exclude"],
            "targets": aim.targets,
            "weights": aim.weights,
            "constraints": rules != PlanningOptions(),
        }
        model, _ = self.load(arguments := arguments | {"objective": aim.objective})
        joint = model.statement(size, arguments)
        return model.covariance, {name: joint[name] for name in given if given[name]}

    def _check(self) -> None:
        self.planning.check()
        if self.planning.sites is None:
            raise InputError(
                "a kernel is fitted to the stations' coordinates; give their table with --sites FILE"
            )
        if self.source.shrinkage is not None:
            raise InputError("--shrinkage does not apply to a kernel; leave it out")
        no_effect("a kernel needs no repair", "repair")
        if self.planning.site_coordinates:
            no_effect("--site-coordinates names the columns", "coordinates")
        if self.aim.files() and len(self.aim.targets or []) > 1:
            raise InputError("--targets takes labels or one table of places; join the tables, or give labels")

    def _model(self, lines: list[str]) -> "tuple[JointModel, Sites, Sites | None]":
        import numpy as np

        from mesp.covariance.estimation.kernel_fit import fit_matern
        from mesp.io.files.source import naming, source_name
        from mesp.io.loading import load_readings
        from mesp.planning.extension import JointModel, existing_stations

        request, log = replace(self.source, repair=False).request(), ReadLog()
        layout = replace(request.layout, coordinates=(), geographic=None)
        history = load_readings(self.source.paths(), replace(request, layout=layout, kernel=Kernel()), log)
        present = existing_stations(history, split_names(self.present))
        sites = self._read(
            str(self.planning.sites), "stations", lines, lambda *read: self._stations(history, *read)
        )
        stations = replace(_positions(sites), labels=list(history.labels))
        candidates = self._places(self.candidates, "candidate", sites, lines)
        places = self._places(self.aim.files()[0], "target", sites, lines) if self.aim.files() else None
        with naming(self.source.paths()):
            fit = fit_matern(
                history,
                stations.coordinates,
                geographic=stations.geographic,
                options=request.estimation,
                fixed=_fixed(self.source),
                log=log,
            )
        _say(lines, f"Read {source_name(self.source.paths())} as readings", log)
        targets = _positions(places) if places else stations.only(np.empty(0, dtype=np.intp))
        return JointModel(_positions(candidates), stations.only(present), targets, fit), candidates, places

    def _read(
        self, path: str, what: str, lines: list[str], reader: "Callable[[Table, ReadLog], _Read]"
    ) -> _Read:
        from mesp.io.files.source import naming, open_source, source_name

        log = ReadLog()
        with naming(path), open_source(path) as stream:
            result = reader(read_side_table(stream, self.source, log), log)
        _say(lines, f"Read {source_name(path)} as {what}", log)
        return result

    def _stations(self, history: "Readings", table: "Table", log: ReadLog) -> "Sites":
        """A row for each station of the history, in its order."""
        import numpy as np

        from mesp.io.options import Layout
        from mesp.io.tables.sites import as_sites
        from mesp.planning.site_table import join
        from mesp.text import name_some

        joined = join(table, history.labels, np.empty(0, dtype=np.intp), log, noun="station")
        if len(absent := np.setdiff1d(np.arange(len(history.labels)), joined.members)):
            raise InputError(
                f"it has no coordinates for {name_some(history.labels[j] for j in absent.tolist())}; add or "
                "rename rows, or leave those stations out with --ignore"
            )
        axes = tuple(split_names(self.planning.site_coordinates or self.source.coordinates))
        layout = Layout(coordinates=axes, geographic=self.source.geographic, station_columns=joined.named_by)
        if (sites := as_sites(joined.table, layout)).coordinates is None:
            raise InputError(
                "no columns are named lon and lat, or x and y; name the coordinates with --site-coordinates"
            )
        log.details.append(f"coordinates {', '.join(map(repr, sites.axes))}")
        return sites

    def _places(self, path: str, noun: str, stations: "Sites", lines: list[str]) -> "Sites":
        from mesp.planning.extension import check_sites
        from mesp.planning.targets import places_like

        def reader(table: "Table", log: ReadLog) -> "Sites":
            places = places_like(stations, table)
            check_sites(_positions(stations), _positions(places), noun, log)
            log.details.append(counted(len(places.names), "site"))
            return places

        return self._read(path, f"{noun}s", lines, reader)

    def _plan(
        self, model: "JointModel", candidates: "Sites", places: "Sites | None", arguments: dict[str, Any]
    ) -> "Plan":
        """The rules of `mesp solve` for the candidates' table, but for the least distance."""
        import numpy as np

        from mesp.io.files.source import naming
        from mesp.planning.site_table import SiteTable
        from mesp.planning.targets import weights_in

        count = len(candidates.names)
        own = labelled(model.covariance.to_numpy()[:count, :count], candidates.names)
        planning = replace(self.planning, sites=None, site_coordinates=None, min_distance=None)
        aim = replace(self.aim, targets=None, weights=None) if places else self.aim
        occupied = [name for name in model.occupied() if name not in arguments["keep"]]
        arguments["exclude"] = [*arguments["exclude"], *occupied]
        source = replace(self.source, input=self.candidates)
        _, plan = aim.load(source, Dataset(own, "sites", "", sites=candidates), planning, arguments)
        if places and self.aim.weights is not None:
            with naming(self.aim.files()[0]):
                table = SiteTable(places.table, np.arange(len(places.names)), places.names)
                arguments["weights"] = weights_in(table, self.aim.weights, [])
        return plan


def _positions(sites: "Sites") -> "Positions":
    from mesp.planning.positions import Positions

    assert sites.coordinates is not None
    return Positions(list(sites.names), sites.coordinates, sites.geographic)


def _fixed(source: InputOptions) -> dict[str, float]:
    """The parameters that the options set, and that are therefore not fitted."""
    smoothness = {"exponential": 0.5, "gaussian": float("inf")}.get(source.kernel, source.smoothness)
    given = {"length_scale": source.length_scale, "smoothness": smoothness, "nugget": source.nugget}
    return {name: value for name, value in given.items() if value is not None}


def _say(lines: list[str], lead: str | None, log: ReadLog) -> None:
    """On standard error, and for the report."""
    own = [] if lead is None else ["; ".join([lead, *log.details]) + "."]
    own += [f"warning: {for_the_command(warning)}" for warning in log.warnings]
    for line in own:
        tell(line)
    lines += own
