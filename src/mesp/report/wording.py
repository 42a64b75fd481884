"""Results in words that need no knowledge of optimisation."""

import itertools
import math
import textwrap
from collections.abc import Hashable, Iterable
from decimal import ROUND_DOWN, Context
from typing import Any

from mesp.model.objective import Words
from mesp.model.plan_results import Assessment, Comparison, Sweep
from mesp.model.results import Solution
from mesp.model.tolerances import DEFAULT_GAP, gap_unit
from mesp.objectives.registry import OBJECTIVES
from mesp.text import decimals, percent, printable

_STOPPED_BY = {
    "time_limit": "the time limit was reached",
    "node_limit": "the node limit was reached",
    "interrupted": "the search was interrupted",
}


def listed(labels: Iterable[Hashable]) -> str:
    return ", ".join(map(printable, labels))


def wrapped(sentence: str) -> str:
    return textwrap.fill(sentence, 100, break_long_words=False, break_on_hyphens=False)


def verdict(solution: Solution) -> str:
    """The status in a few words."""
    if solution.status == "infeasible":
        return "infeasible"
    if not solution.labels:
        return "none found"
    return "proven optimal" if solution.status == "optimal" else "not proven"


def standing(solution: Solution) -> str:
    """Whether the choice is proven best and, if not, how much better one could be."""
    if solution.status == "infeasible":
        return f"Infeasible: no choice of {_size(solution, 'this size')} meets {_conflict(solution)}."
    if not solution.labels:
        return f"No choice that meets the constraints was found before {_STOPPED_BY[solution.status]}."
    count = len(solution.alternatives)
    if solution.status != "optimal":
        doubt = " Better alternatives than those listed may exist." if count > 1 else ""
        return f"Not proven optimal: {_STOPPED_BY[solution.status]}. {_room_left(solution)}{doubt}"
    ranking = f" The {count} choices listed are the {count} best." if count > 1 else ""
    if count > 1 and solution._ranking_gap > DEFAULT_GAP * unit_of(solution, solution.alternatives[-1].value):
        ranking = f" An unlisted choice may beat the last one listed by up to {solution._ranking_gap:.3g}."
    if solution.gap > DEFAULT_GAP * unit_of(solution):
        return f"Proven optimal within the gap that was asked for. {_room_left(solution)}{ranking}"
    size, is_relative = _size(solution, len(solution.labels)), OBJECTIVES[solution.objective].gap_is_relative
    margin = f"{DEFAULT_GAP:g}{' of its value' * is_relative}"
    return f"Proven optimal: no allowed choice of {size} is better by more than {margin}.{ranking}"


def _size(solution: Solution, fixed: int | str) -> Any:
    return "any size" if solution._size_is_free else fixed


def _conflict(solution: Solution) -> str:
    names = [f'"{printable(name)}"' for name in solution.conflicts]
    if len(names) > 1:
        return f"{', '.join(names[:-1])} and {names[-1]} together"
    return names[0] if names else "the constraints"


def _runs(numbers: list[int]) -> str:
    """3, 4, 5, 9 as "3 to 5, 9"."""
    runs = [[n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else listed(run) for run in runs)


def words_of(result: Solution | Assessment | Sweep) -> Words:
    return OBJECTIVES[result.objective].words


def unit_of(result: Solution | Assessment, value: float | None = None) -> float:
    """Of the option `gap`, at the result's own value or another."""
    return gap_unit(result.value if value is None else value, OBJECTIVES[result.objective].gap_is_relative)


def _room_left(solution: Solution) -> str:
    return words_of(solution).room_left(solution.value, solution.bound, _size(solution, len(solution.labels)))


def kriging_sentences(solution: Solution) -> list[str]:
    """None without a trend. The least variance is rounded down, so that it stays true."""
    if not (variance := solution.kriging_variance):
        return []
    least = Context(prec=5, rounding=ROUND_DOWN).create_decimal(
        variance * (1 - solution.bound) / (1 - solution.value)
    )
    floor = f"; no choice has less than {float(least):.5g}" * (solution.status != "optimal" and least > 0)
    return [f"The mean kriging variance is {variance:.5g}, an error of {variance**0.5:.4g}{floor}."]


def effort(solution: Solution) -> str:
    return f"Searched {solution.nodes:,} node{'s' * (solution.nodes != 1)} in {solution.seconds:.2f} s."


def describe(solution: Solution, noun: str = "variables") -> str:
    """Who was chosen, whether that is proven, and the figures."""
    if not solution.labels:
        return f"{wrapped(standing(solution))}\n{effort(solution)}"
    noun = "groups" if solution._groups and noun == "variables" else noun
    figures = solution.value, solution.bound, solution.gap
    value, bound, gap = (decimals(figure, unit=unit_of(solution)) for figure in figures)
    lines = [
        f"Chosen {noun} ({len(solution.labels)}): {listed(solution.labels)}",
        wrapped(standing(solution)),
        f"  value  {value:>14}  {words_of(solution).value}",
        f"  bound  {bound:>14}  no choice exceeds this",
        f"  gap    {gap:>14}  bound minus value",
        *map(wrapped, kriging_sentences(solution)),
        effort(solution),
    ]
    return "\n".join(lines)


def benefits(assessment: Assessment) -> list[str]:
    """What the choice buys, a sentence a point."""
    whole = "total" if assessment._predicted is None else "targets'"
    sentences = [f"The choice explains {percent(assessment.variance_explained)} of the {whole} variance."]
    if len(left_out := assessment._left_out()):
        name, share = printable(assessment.candidates[left_out[0]]), assessment.explained[left_out[0]]
        sentences[0] += f" The least explained is {name}, at {percent(share)}."
    if assessment.greedy is None:
        sentences.append("Choosing greedily, one at a time, runs into a dead end under these constraints.")
    else:
        sentences.append(_against(assessment, assessment.greedy, "the greedy choice"))
    if assessment.present is not None:
        sentences.append(_against(assessment, assessment.present, "the present network"))
    return sentences


def _against(assessment: Assessment, other: Comparison, name: str) -> str:
    explains = f"which explains {percent(other.variance_explained)}"
    if len(other.labels) != len(assessment.labels):
        return (
            f"{name.capitalize()} of {len(other.labels)} explains {percent(other.variance_explained)}. "
            "Its size differs, so compare by that share: the difference in value depends on the unit."
        )
    if other.labels == assessment.labels:
        return f"It is the same as {name}."
    if other.value == -math.inf:
        return f"It beats {name}, {explains} and has a member that the others determine."
    if abs(other.gain) <= DEFAULT_GAP * unit_of(assessment):
        return f"It ties with {name}, {explains}."
    difference = words_of(assessment).amount(abs(other.gain))
    return f"It {'gains' if other.gain > 0 else 'loses'} {difference} against {name}, {explains}."


def sweep_standing(sweep: Sweep) -> str:
    """How many sizes are proven, and why the others are not."""
    verdicts = [verdict(solution) for solution in sweep]
    sentences = [
        f"{verdicts.count('proven optimal')} of {len(sweep)} sizes proven optimal in {sweep.seconds:.1f} s."
    ]
    if sweep.status in _STOPPED_BY:
        sentences.append(f"For the unproven ones, {_STOPPED_BY[sweep.status]}.")
    sizes_by_cause: dict[str, list[int]] = {}
    for size, solution in zip(sweep.sizes, sweep, strict=True):
        if solution.status == "infeasible":
            sizes_by_cause.setdefault(_conflict(solution), []).append(size)
    for cause, sizes in sizes_by_cause.items():
        sentences.append(f"No choice of {_runs(sizes)} meets {cause}.")
    return " ".join(sentences)


def as_good(sizes: list[int]) -> str:
    return f"The smallest size here that does as well is {sizes[0]}" if sizes else "No size here does as well"


def sweep_against(sweep: Sweep, present: Comparison) -> str:
    """The smallest size that does as well as the present network."""
    share = present.variance_explained
    enough = [size for size, own in zip(sweep.sizes, sweep.variance_explained, strict=True) if own >= share]
    return f"The present network of {len(present.labels)} explains {percent(share)}. {as_good(enough)}."
