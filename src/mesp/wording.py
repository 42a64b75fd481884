"""A solution in words that need no knowledge of optimisation."""

import math
import textwrap
from typing import TYPE_CHECKING

from mesp.text import printable

if TYPE_CHECKING:
    from mesp.results import Solution

_STOPPED_BY = {
    "time_limit": "the time limit was reached",
    "node_limit": "the node limit was reached",
    "interrupted": "the search was interrupted",
}
_DEFAULT_GAP = 1e-6


def standing(solution: "Solution") -> str:
    """Whether the choice is proven best and, if not, how much better one could be."""
    if solution.status == "infeasible":
        names = "; ".join(printable(name) for name in solution.conflicts)
        size = "no choice of this size meets"
        return (
            f"Infeasible: {size} these together: {names}."
            if names
            else f"Infeasible: {size} the constraints."
        )
    if len(solution.indices) == 0:
        return f"No choice that meets the constraints was found before {_STOPPED_BY[solution.status]}."
    if solution.status != "optimal":
        return f"Not proven optimal: {_STOPPED_BY[solution.status]}. {_room_left(solution)}"
    if solution.gap > _DEFAULT_GAP:
        return f"Proven optimal within the gap that was asked for. {_room_left(solution)}"
    return (
        f"Proven optimal: no other choice of {len(solution.indices)} is better by more than {_DEFAULT_GAP:g}."
    )


def _room_left(solution: "Solution") -> str:
    # The determinant is the product of s conditional variances, so this is their geometric mean's rise.
    rise = 100 * math.expm1(min(solution.gap / len(solution.indices), 700))
    return (
        f"No choice is better by more than the gap, {solution.gap:.3g}: at best, each variable chosen would "
        f"add {rise:.3g}% more new variance, on average."
    )


def describe(solution: "Solution", noun: str = "variables") -> str:
    """Who was chosen, whether that is proven, and the figures."""
    lines = []
    if solution.labels:
        lines.append(f"Chosen {noun} ({len(solution.labels)}): {', '.join(map(printable, solution.labels))}")
    lines.append(textwrap.fill(standing(solution), 100, break_long_words=False, break_on_hyphens=False))
    if solution.labels:
        lines += [
            f"  value  {solution.value:14.6f}  log-determinant of the choice, in nats; higher is better",
            f"  bound  {solution.bound:14.6f}  no choice exceeds this",
            f"  gap    {solution.gap:14.6f}  bound minus value",
        ]
    nodes = f"{solution.nodes:,} node" + ("" if solution.nodes == 1 else "s")
    lines.append(f"Searched {nodes} in {solution.seconds:.2f} s.")
    return "\n".join(lines)
