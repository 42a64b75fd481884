"""`mesp bound`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from mesp.cli.options.common import AsJson, Size, flag
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import SiteOptions
from mesp.cli.terminal import ExitCode, show_result

if TYPE_CHECKING:
    from mesp.model.bound_results import Bound

TimeLimit = Annotated[float, flag("SEC", "Stop after this long; inf lifts the limit.")]

_STOPS = {
    "converged": "Converged",
    "iteration_limit": "Stopped at the iteration limit",
    "time_limit": "Stopped at the time limit",
    "interrupted": "Interrupted",
    "stalled": "Stopped by rounding",
}
_MOST_NAMES = 30


def bound(
    inputs: InputOptions,
    size: Size,
    places: SiteOptions,
    method: Annotated[
        str, typer.Option(help="aug-fact, fact, ddf-r, linx, mix-lf, linx-double, aug-fact-diagonal or best.")
    ] = "aug-fact",
    shift: Annotated[
        float | None,
        typer.Option(help="The shift t of aug-fact or ddf-r; by default the smallest eigenvalue."),
    ] = None,
    complement: Annotated[
        bool, typer.Option("--complement", help="Bound the choice of n - s from the inverse matrix.")
    ] = False,
    algorithm: Annotated[str, typer.Option(help="auto or frank-wolfe.")] = "auto",
    tolerance: Annotated[
        float | None, typer.Option(help="Stop this close to convergence: 1e-6, or 1e-4 for frank-wolfe.")
    ] = None,
    max_iterations: Annotated[int | None, typer.Option(help="Stop after this many steps.")] = None,
    time_limit: TimeLimit = 60.0,
    known_value: Annotated[
        float | None, typer.Option(help="The value of a choice that you know, for fixing variables.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Bound the best possible value from above, and list the variables that the bound settles."""
    import mesp

    data = inputs.read(**places.for_a_blend(inputs.blend))
    result = mesp.bound(
        data,
        size,
        method,
        shift=shift,
        complement=complement,
        algorithm=algorithm,
        tolerance=tolerance,
        max_iterations=max_iterations,
        time_limit=time_limit,
        known_value=known_value,
    )
    result = replace(result, notes=data._remarks + result.notes)
    show_result(result, as_json, lambda: _describe(result, size))
    if result.status == "interrupted":
        raise typer.Exit(ExitCode.INTERRUPTED)


def _describe(result: "Bound", size: int) -> str:
    name = f"{result.method}, complemented" if result.complement else result.method
    lines = [
        f"No choice of {size} has a log-determinant above {result.value:.6f} ({name}).",
        f"The best known choice has {result.known_value:.6f}, a gap of {result.gap:.6f}.",
        f"{_STOPS[result.status]} after {result.iterations:,} steps and {result.seconds:.2f} s; "
        f"more steps could lower the bound by at most {result.convergence_gap:.1e}.",
    ]
    if isinstance(result.shift, float):
        lines.append(f"Shift t: {result.shift:.8g}")
    if result.gamma is not None:
        lines.append(f"Scaling gamma: {result.gamma:.6g}")
    if shares := [f"{member} {share:.3f}" for member, share in result.weights.items() if share >= 5e-4]:
        lines.append(f"Mixture: {', '.join(shares)}")
    lines.append(_listed("In every best choice", result.fixed_in_labels))
    lines.append(_listed("In no best choice", result.fixed_out_labels))
    return "\n".join(lines)


def _listed(title: str, labels: list) -> str:
    if not labels:
        return f"{title}: none proven"
    rest = f" and {len(labels) - _MOST_NAMES} more (see --json)" if len(labels) > _MOST_NAMES else ""
    return f"{title} ({len(labels)}): {', '.join(map(str, labels[:_MOST_NAMES]))}{rest}"
