"""`mesp verify`."""

import math
import os
import re
from dataclasses import fields, replace
from typing import Annotated, Any, NoReturn

import typer

from mesp.cli.commands.pmu import PmuOptions
from mesp.cli.options.common import AsJson, split_names
from mesp.cli.options.extending import ExtensionInputs
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.objective import ObjectiveOptions
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.terminal import ExitCode, show_result
from mesp.effects import no_effect, took_effect
from mesp.errors import InputError

_Names = list[str] | None


def verify(
    source: InputOptions,
    proof: Annotated[
        str, typer.Argument(metavar="PROOF", help="A file written with --proof.", show_default=False)
    ],
    aim: ObjectiveOptions,
    planning: PlanningOptions,
    grid: PmuOptions,
    size: Annotated[int | None, typer.Option("-s", "--size", help="Insist on a proof for this size.")] = None,
    keep: Annotated[_Names, typer.Option(metavar="A,B", help="Insist on these kept variables.")] = None,
    exclude: Annotated[_Names, typer.Option(metavar="A,B", help="Insist on these excluded ones.")] = None,
    top: Annotated[int | None, typer.Option(metavar="K", help="Insist on a proof of the K best.")] = None,
    gap: Annotated[float | None, typer.Option(metavar="X", help="Insist on a gap of at most this.")] = None,
    pmu: Annotated[bool, typer.Option("--pmu", help="INPUT is a gain matrix, as for `mesp pmu`.")] = False,
    candidates: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The proof is from `mesp extend`, with these candidates."),
    ] = None,
    present: Annotated[_Names, typer.Option(metavar="A,B", help="As given to `mesp extend`.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a proof without trusting the solver, and print the problem that it is about.

    Give INPUT and the options for reading it as for `mesp solve`, `mesp extend` or `mesp pmu`. If planning
    options are given, the proof must have exactly their constraints.
    """
    import mesp
    from mesp.blas import one_blas_thread
    from mesp.covariance.power.fusion import fusion_covariance
    from mesp.io.dataset import Dataset
    from mesp.proof.format import peek_statement

    if not os.path.isfile(proof):
        raise InputError(f"there is no proof file {proof!r}; write one with --proof")
    planning.check()
    names: dict[str, Any] = {"keep": split_names(keep), "exclude": split_names(exclude)}
    names["time_limit"] = math.inf
    of_a_grid = ["pmu", *(field.name for field in fields(grid))]
    if candidates is not None:
        no_effect("with --candidates the input is readings", *of_a_grid)
        inputs = ExtensionInputs(source, candidates, aim, planning, present)
        covariance, stated = inputs.insisted(size, names)
        _conclude(mesp.verify(covariance, proof, recomputed=True, top=top, gap=gap, **stated), as_json)
    if present:
        raise InputError("--present belongs to a proof from `mesp extend`; give --candidates too")
    took_effect("keep", "exclude")  # an empty one insists that there are none
    insisted: dict[str, Any]
    statement = peek_statement(proof)
    with one_blas_thread():
        if pmu or grid != PmuOptions() or _is_network(source.input):
            source.pass_over("the input is a power grid")
            # Which matrix a grid stands for depends on the objective.
            is_variance = statement is not None and statement.objective == "variance"
            names["objective"] = aim.objective or ("variance" if is_variance else "entropy")
            network, with_state = grid.load(source.input, names), names["objective"] != "entropy"
            fused = fusion_covariance(network.information, network.candidates, with_state)
            dataset, insisted = Dataset(fused.covariance, "grid", ""), {"targets": fused.state, "weights": []}
        else:
            no_effect("the input is no power grid; for a gain matrix, give --pmu", *of_a_grid)
            dataset, insisted = source.load(dense=bool(statement and statement.needs_dense_input)), {}
        if planning != PlanningOptions() or aim.targets or aim.weights or aim.mask:
            dataset, plan = aim.load(source, dataset, planning, names)
            insisted |= {name: names[name] for name in ("targets", "weights") if getattr(aim, name)}
            if replace(planning, sites=None) != PlanningOptions() or (planning.sites and not aim.weights):
                insisted["constraints"] = plan.constraints or []
    wanted = {
        name: names[name] for name, given in (("keep", keep), ("exclude", exclude or aim.mask)) if given
    }
    wanted |= insisted | {"objective": aim.objective}
    wanted |= {"s": size, "top": top, "gap": gap}
    result = mesp.verify(dataset.covariance, proof, recomputed=dataset.kind != "covariance", **wanted)
    _conclude(result, as_json)


def _conclude(result: Any, as_json: bool) -> NoReturn:
    show_result(result, as_json, lambda: str(result))
    raise typer.Exit(ExitCode.ANSWER if result else ExitCode.REFUTED)


def _is_network(name: str) -> bool:
    is_case = re.fullmatch(r"case\d\w*", name) is not None and not os.path.exists(name)
    return is_case or name.lower().removesuffix(".gz").endswith(".m")
