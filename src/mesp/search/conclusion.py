"""From the state of a search that has ended to its `Solution`."""

import math

import numpy as np

from mesp.model.results import Choice, Progress, Solution, Status
from mesp.model.tolerances import gap_unit
from mesp.search.driver import Search
from mesp.search.improvement import CUT_SHORT
from mesp.search.snapshot import Snapshot


def status_of(search: Search, snapshot: Snapshot) -> Status:
    """As far as the tree shows it."""
    instance, found = search.explorer.instance, snapshot.found
    value = found[0][0] if found else -math.inf
    allowed = instance.gap * gap_unit(value, instance.objective.gap_is_relative)
    is_close = instance.top == 1 and found and snapshot.bound - value <= allowed
    if snapshot.is_finished or (is_close and instance.problem.checked):
        return Status.OPTIMAL if found else Status.INFEASIBLE
    return search.explorer.control.reason or Status.INTERRUPTED


def solution_of(search: Search, snapshot: Snapshot, with_proof: bool) -> Solution:
    explorer, instance = search.explorer, search.explorer.instance
    is_refuted = search.is_refuted and not snapshot.found
    found = [(instance.as_stated(np.array(choice)), value) for value, choice in snapshot.found]
    choices = [Choice(indices, instance.problem.labels_of(indices), value) for indices, value in found]
    best = choices[0] if choices else Choice(np.empty(0, dtype=np.intp), [], -math.inf)
    is_infeasible = is_refuted or (snapshot.is_finished and not choices)
    bound = -math.inf if is_infeasible else float(max(snapshot.bound, best.value))
    notes = _notes(search, snapshot, with_proof)
    gap = bound - best.value if choices else math.inf
    end = Progress(best.value, bound, gap, snapshot.node_count, explorer.control.seconds)
    details = instance.objective.details(best.indices) if choices else {}
    variables = stated.variables if (stated := instance.stated) else instance.problem
    return Solution(
        status=Status.INFEASIBLE if is_refuted else status_of(search, snapshot),
        indices=best.indices,
        labels=best.labels,
        value=best.value,
        bound=bound,
        gap=gap,
        nodes=end.nodes,
        seconds=end.seconds,
        alternatives=choices,
        conflicts=search.conflicts if is_refuted else (),
        notes=tuple(notes),
        objective=instance.objective.name,
        _targets=tuple(variables.labels_of(variables.targets)),
        _weights=variables.weights,
        _trend=variables.trend,
        _groups=stated.groups if stated and stated.has_groups else None,
        _watched=tuple(stated.labels[g] for g in np.unique(stated.groups.of[variables.targets]))
        if stated
        else (),
        _sensor_std=stated.sensor_std if stated else None,
        _size_is_free=stated is not None and stated.size is None,
        _history=(*explorer.standing.history, end),
        _ranking_gap=max(snapshot.bound - choices[-1].value, 0.0) if len(choices) == instance.top else 0.0,
        **details,
    )


def _notes(search: Search, snapshot: Snapshot, with_proof: bool) -> list[str]:
    instance, found = search.explorer.instance, snapshot.found
    notes = [*instance.problem.notes, *search.explorer.control.notes]
    if found:
        notes += [CUT_SHORT] * search.explorer.improver.was_cut_short
        notes += instance.objective.doubts(np.array(found[0][1]), instance.gap)
        if snapshot.is_finished and len(found) < instance.top:
            notes.append(f"Only {len(found)} of the {instance.top} choices asked for exist.")
    elif search.is_refuted and with_proof and not snapshot.is_finished:
        notes.append("The proof shows only a bound: the search was stopped before it ruled out every choice.")
    elif snapshot.is_finished and not search.is_refuted:
        flaw = "is singular" if instance.problem.trend is None else "leaves the trend all but unknown"
        notes.append(f"Any choice that meets the constraints {flaw}.")
    return notes
