"""`mesp verify`."""

import os
import re
from dataclasses import fields, replace
from typing import Annotated, Any, NoReturn

import typer

from mesp.cli.commands.extend import read_model
from mesp.cli.commands.pmu import PmuOptions
from mesp.cli.options.common import AsJson, Reopen, Trend, Variance, argument, flag, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions, SensorStd
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.stored import read_as_stored
from mesp.cli.terminal import ExitCode, show_result
from mesp.effects import no_effect, took_effect
from mesp.errors import InputError

_Names = list[str] | None


def verify(
    source: InputOptions,
    proof: Annotated[str, argument("PROOF", "A file written with --proof.")],
    aim: ObjectiveOptions,
    planning: PlanningOptions,
    grid: PmuOptions,
    size: Annotated[int | None, typer.Option("-s", "--size", help="Insist on a proof for this size.")] = None,
    keep: Annotated[_Names, flag("A,B", "Insist on these kept variables.")] = None,
    exclude: Annotated[_Names, flag("A,B", "Insist on these excluded ones.")] = None,
    top: Annotated[int | None, flag("K", "Insist on a proof of the K best.")] = None,
    gap: Annotated[float | None, flag("X", "Insist on a gap of at most this.")] = None,
    pmu: Annotated[bool, typer.Option("--pmu", help="INPUT is a gain matrix, as for `mesp pmu`.")] = False,
    candidates: Annotated[
        str | None, flag("FILE", "The proof is from `mesp extend`, with these candidates.")
    ] = None,
    present: Annotated[_Names, flag("A,B", "As given to `mesp extend`.")] = None,
    reopen: Reopen = False,
    sensor_std: SensorStd = None,
    trend: Trend = None,
    variance: Variance = None,
    as_json: AsJson = False,
) -> None:
    """Check a proof without trusting the solver, and print the problem that it is about.

    Give INPUT and the options for reading it as for `mesp solve`, `mesp extend` or `mesp pmu`. If planning
    options are given, the proof must have exactly their constraints.
    """
    import mesp
    from mesp.api.verify import stated_groups
    from mesp.blas import one_blas_thread
    from mesp.io.side_tables import with_sites
    from mesp.planning.question import Question, pose
    from mesp.proof.format import peek_statement

    if not os.path.isfile(proof):
        raise InputError(f"there is no proof file {proof!r}; write one with --proof")
    rules, statement = planning.rules(aim.mask), peek_statement(proof)
    named = {"keep": split_names(keep), "exclude": split_names(exclude)}
    took_effect("keep", "exclude")  # an empty one insists that there are none
    asked: dict[str, Any] = aim.arguments() | {
        name: named[name] if given else None for name, given in (("keep", keep), ("exclude", exclude))
    }
    has_rules = replace(planning, sites=None, site_coordinates=None) != PlanningOptions()
    of_a_grid = ["pmu", *(field.name for field in fields(grid))]
    insisted: dict[str, Any] = {"top": top, "gap": gap}
    with one_blas_thread():
        if candidates is not None:
            no_effect("with --candidates the input is readings", *of_a_grid)
            no_effect("`mesp extend` has no such option", "sensor_std")
            model = read_model(
                source, planning, candidates, asked["targets"], present, reopen, statement, trend, variance
            )
            joint = _of_extension(model, Question(**asked, constraints=rules), size, aim.objective, has_rules)
            _conclude(mesp.verify(model.covariance, proof, recomputed=True, **insisted, **joint), as_json)
        if present or variance is not None:
            name = "--present" if present else "--variance"
            raise InputError(f"{name} belongs to a proof from `mesp extend`; give --candidates too")
        if is_grid := pmu or grid != PmuOptions() or _is_network(source.input):
            source.pass_over("the input is a power grid")
            # Which matrix a grid stands for depends on the objective.
            is_variance = statement is not None and statement.objective == "variance"
            data, state, groups = _of_a_grid(
                grid, source.input, named, aim.objective or ("variance" if is_variance else "entropy")
            )
            data = with_sites(data, **planning.tables())
            asked |= {name: None if asked[name] is None else named[name] for name in named}
            asked |= {"targets": asked["targets"] or state, "weights": asked["weights"] or []}
        else:
            no_effect("the input is no power grid; for a gain matrix, give --pmu", *of_a_grid)
            dense = bool(statement and statement.needs_dense_input) or None
            data = read_as_stored(lambda: source.read(**planning.tables(), dense=dense), source, statement)
            groups = stated_groups(data, statement)
        asked["trend"] = split_names(trend) or None
        question = pose(data, None, groups=groups, sensor_std=sensor_std, constraints=rules, **asked)
    if not (has_rules or (planning.sites and not (aim.weights or sensor_std or trend))):
        question = replace(question, constraints=None)
    insisted |= {"s": size, "objective": aim.objective, "recomputed": is_grid or data.kind != "covariance"}
    insisted["sensor_std"] = 0 if is_grid else sensor_std  # a 0 insists on none
    insisted["groups"] = [] if is_grid else None  # so a grid's proof has those of the question, or none
    _conclude(mesp.verify(question, proof, reopen=reopen, **insisted), as_json)


def _of_extension(
    model: Any, asked: Any, size: int | None, objective: str | None, has_rules: bool
) -> dict[str, Any]:
    """The keywords of `mesp.verify` for those options that were given."""
    from mesp.api.extend import among_candidates

    joint = model.statement(size, among_candidates(model, asked).arguments | {"objective": objective})
    given = asked.arguments | {"s": True, "objective": True, "constraints": has_rules}
    return {name: joint[name] for name in given if given[name]}


def _of_a_grid(grid: PmuOptions, name: str, named: dict[str, Any], objective: str) -> tuple[Any, Any, Any]:
    """The covariance, the variables of the grid's state, and any groups."""
    from mesp.covariance.power.fusion import fusion_covariance
    from mesp.io.data import Data

    network = grid.load(name, named, objective)
    fused = fusion_covariance(network.information, network.candidates, with_state=objective != "entropy")
    return (
        Data("covariance", fused.covariance),
        fused.state,
        network.groups and network.groups.followed_by(fused.state),
    )


def _conclude(result: Any, as_json: bool) -> NoReturn:
    show_result(result, as_json, lambda: str(result))
    raise typer.Exit(ExitCode.ANSWER if result else ExitCode.REFUTED)


def _is_network(name: str) -> bool:
    is_case = re.fullmatch(r"case\d\w*", name) is not None and not os.path.exists(name)
    return is_case or name.lower().removesuffix(".gz").endswith(".m")
