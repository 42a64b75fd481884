"""The search's problem, steps and result in the terms of the proof format."""

import numpy as np

from mesp.model import tolerances
from mesp.model.covariance import kind_of
from mesp.model.instance import Instance
from mesp.model.node import Step
from mesp.model.problem import GroupedProblem, Problem
from mesp.proof.format import Claim, Statement, matrix_hash, matrix_sketch, pack_steps
from mesp.search.snapshot import Snapshot

_STEPS_IN_A_FRAME = 2048


def statement_of(instance: Instance) -> Statement:
    if instance.stated is None:
        return _plain_statement(instance, instance.problem)
    return _of_groups(_plain_statement(instance, instance.stated.variables), instance, instance.stated)


def _plain_statement(instance: Instance, problem: Problem) -> Statement:
    constraints = instance.constraints
    varying = np.flatnonzero(problem.matrix.diagonal() > 0)
    objective = instance.objective.fingerprint()
    return Statement(
        matrix_sha256=matrix_hash(problem.matrix),
        matrix_sketch=matrix_sketch(problem.matrix),
        size=problem.size,
        top=instance.top,
        keep=problem.keep.tolist(),
        exclude=np.setdiff1d(varying, [*problem.keep, *problem.free, *objective.targets]).tolist(),
        rows=constraints.rows,
        limits=constraints.limits - tolerances.FEASIBILITY,
        row_names=constraints.names,
        objective=objective.name,
        targets=objective.targets,
        weights=objective.weights,
        noise=objective.noise,
        covariance=kind_of(problem.matrix),
        noisy=list(objective.noisy),
        trend=objective.trend,
    )


def _of_groups(plain: Statement, instance: Instance, stated: GroupedProblem) -> Statement:
    """In the caller's terms. The rows that order the spare groups come last, and go without saying."""
    variables, groups = stated.variables, stated.groups
    spares = np.setdiff1d(instance.problem.free, stated.free)
    count = len(plain.limits) - len(spares[1:])
    labels = [label if type(label) is int else str(label) for label in groups.labels]
    return plain._replace(
        size=instance.problem.size,
        keep=stated.keep.tolist(),
        exclude=stated.exclude.tolist(),
        rows=plain.rows[:count, : len(groups)],
        limits=plain.limits[:count],
        row_names=plain.row_names[:count],
        targets=variables.targets.tolist(),
        weights=np.empty(0) if variables.weights is None else variables.weights,
        noisy=np.unique(stated.sources[plain.noisy]).tolist(),
        groups=groups.of.tolist() if stated.has_groups else [],
        group_labels=labels if stated.has_groups else [],
        sensor_std=np.empty(0) if stated.sensor_std is None else stated.sensor_std,
        free_size=stated.size is None,
    )


def claim_of(instance: Instance, snapshot: Snapshot, status: str) -> Claim:
    values = [value for value, _ in snapshot.found]
    # The tree's bound leaves out the choices that were valued one by one and not kept.
    not_kept = values[-1] if len(values) == instance.top else instance.floor
    choices = [instance.as_stated(np.array(choice)).tolist() for _, choice in snapshot.found]
    bound, gap = float(max(snapshot.recorded_bound, not_kept)), min(instance.gap, np.finfo(float).max)
    return Claim(status, choices, values, bound, gap)


def frames_of(instance: Instance, steps: list[Step]) -> bytes:
    return b"".join(
        pack_steps(steps[start : start + _STEPS_IN_A_FRAME], instance.problem.padding)
        for start in range(0, len(steps), _STEPS_IN_A_FRAME)
    )
