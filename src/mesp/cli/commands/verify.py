"""`mesp verify`."""

import os
import re
from typing import Annotated, Any

import typer

from mesp.cli.commands.pmu import PmuOptions
from mesp.cli.options.common import AsJson, split_names
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import PlanningOptions
from mesp.cli.terminal import ExitCode, show_result
from mesp.errors import InputError

_Names = list[str] | None


def verify(
    source: InputOptions,
    proof: Annotated[
        str, typer.Argument(metavar="PROOF", help="A file written with --proof.", show_default=False)
    ],
    planning: PlanningOptions,
    grid: PmuOptions,
    size: Annotated[int | None, typer.Option("-s", "--size", help="Insist on a proof for this size.")] = None,
    keep: Annotated[_Names, typer.Option(metavar="A,B", help="Insist on these kept variables.")] = None,
    exclude: Annotated[_Names, typer.Option(metavar="A,B", help="Insist on these excluded ones.")] = None,
    top: Annotated[int | None, typer.Option(metavar="K", help="Insist on a proof of the K best.")] = None,
    gap: Annotated[float | None, typer.Option(metavar="X", help="Insist on a gap of at most this.")] = None,
    pmu: Annotated[bool, typer.Option("--pmu", help="INPUT is a gain matrix, as for `mesp pmu`.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check a proof without trusting the solver, and print the problem that it is about.

    Give INPUT and the options for reading it as for `mesp solve` or `mesp pmu`. If planning options are
    given, the proof must have exactly their constraints.
    """
    import mesp
    from mesp.blas import one_blas_thread
    from mesp.covariance.power.fusion import fusion_covariance
    from mesp.io.dataset import Dataset

    if not os.path.isfile(proof):
        raise InputError(f"there is no proof file {proof!r}; write one with --proof")
    planning.check()
    names: dict[str, Any] = {"keep": split_names(keep), "exclude": split_names(exclude)}
    with one_blas_thread():
        if pmu or grid != PmuOptions() or _is_network(source.input):
            network = grid.load(source.input, names)
            dataset = Dataset(
                fusion_covariance(network.information, network.candidates).covariance, "grid", ""
            )
        else:
            dataset = source.load()
    wanted = {name: names[name] for name, given in (("keep", keep), ("exclude", exclude)) if given}
    if planning != PlanningOptions():
        wanted["constraints"] = planning.load(source, dataset, names).constraints or []
    wanted |= {"s": size, "top": top, "gap": gap}
    result = mesp.verify(dataset.covariance, proof, recomputed=dataset.kind != "covariance", **wanted)
    show_result(result, as_json, lambda: str(result))
    raise typer.Exit(ExitCode.ANSWER if result else ExitCode.REFUTED)


def _is_network(name: str) -> bool:
    is_case = re.fullmatch(r"case\d\w*", name) is not None and not os.path.exists(name)
    return is_case or name.lower().removesuffix(".gz").endswith(".m")
