"""The search's problem, steps and result in the terms of the proof format."""

import numpy as np

from mesp.model import tolerances
from mesp.model.covariance import kind_of
from mesp.model.instance import Instance
from mesp.model.node import Step
from mesp.proof.format import Claim, Statement, matrix_hash, matrix_sketch, pack_steps
from mesp.search.snapshot import Snapshot

_STEPS_IN_A_FRAME = 2048


def statement_of(instance: Instance) -> Statement:
    problem, constraints = instance.problem, instance.constraints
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
    )


def claim_of(instance: Instance, snapshot: Snapshot, status: str) -> Claim:
    values = [value for value, _ in snapshot.found]
    # The tree's bound leaves out the choices that were valued one by one and not kept.
    not_kept = values[-1] if len(values) == instance.top else instance.floor
    choices = [list(choice) for _, choice in snapshot.found]
    bound, gap = float(max(snapshot.recorded_bound, not_kept)), min(instance.gap, np.finfo(float).max)
    return Claim(status, choices, values, bound, gap)


def frames_of(instance: Instance, steps: list[Step]) -> bytes:
    return b"".join(
        pack_steps(steps[start : start + _STEPS_IN_A_FRAME], instance.problem.padding)
        for start in range(0, len(steps), _STEPS_IN_A_FRAME)
    )
