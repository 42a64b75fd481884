"""`mesp approximate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from mesp.cli.commands.bound import TimeLimit
from mesp.cli.options.common import AsJson, Seed, Size
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import SiteOptions
from mesp.cli.terminal import show_result

if TYPE_CHECKING:
    from mesp.model.bound_results import Approximation


def approximate(
    inputs: InputOptions,
    size: Size,
    places: SiteOptions,
    method: Annotated[str, typer.Option(help="greedy, local-search or sampling.")] = "local-search",
    draws: Annotated[int, typer.Option(help="How many subsets sampling draws.")] = 1000,
    seed: Seed = 0,
    time_limit: TimeLimit = 60.0,
    as_json: AsJson = False,
) -> None:
    """Find a good choice quickly, and say how far from the best it can be."""
    import mesp

    data = inputs.read(**places.for_a_blend(inputs.blend))
    result = mesp.approximate(data, size, method, draws=draws, seed=seed, time_limit=time_limit)
    result = replace(result, notes=data._remarks + result.notes)
    show_result(result, as_json, lambda: _describe(result))


def _describe(result: "Approximation") -> str:
    lines = [
        f"Chosen by {result.method}: {', '.join(map(str, result.labels))}",
        f"Its log-determinant is {result.value:.6f}. No choice exceeds {result.bound:.6f} (Aug-Fact), "
        f"so it is at most {result.gap:.6f} from the best.",
    ]
    if result.guarantee is not None:
        subject = "the log of a draw's expected determinant" if result.method == "sampling" else "the result"
        lines.append(f"Worst-case guarantee: {subject} is within {result.guarantee:.6f} of that bound.")
    return "\n".join(lines)
