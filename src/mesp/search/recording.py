"""The search's problem, steps and result in the terms of the proof format."""

import numpy as np

from mesp import tolerances
from mesp.proof.format import Claim, Statement, matrix_hash, matrix_sketch, pack_steps
from mesp.search.instance import Instance
from mesp.search.node import Step
from mesp.search.snapshot import Snapshot

_STEPS_IN_A_FRAME = 2048


def statement_of(instance: Instance) -> Statement:
    problem, constraints = instance.problem, instance.constraints
    varying = np.flatnonzero(problem.matrix.diagonal() > 0)
    excluded = np.setdiff1d(varying, np.concatenate([problem.keep, problem.free]))
    return Statement(
        matrix_hash(problem.matrix), matrix_sketch(problem.matrix),
        problem.size, instance.top, problem.keep.tolist(), excluded.tolist(),
        constraints.rows, constraints.limits - tolerances.FEASIBILITY, constraints.names,
    )  # fmt: skip


def claim_of(instance: Instance, snapshot: Snapshot, status: str) -> Claim:
    values = [value for value, _ in snapshot.found]
    # The tree's bound leaves out the choices that were valued one by one and not kept.
    not_kept = values[-1] if len(values) == instance.top else instance.floor
    choices = [list(choice) for _, choice in snapshot.found]
    bound, gap = float(max(snapshot.recorded_bound, not_kept)), min(instance.gap, np.finfo(float).max)
    return Claim(status, choices, values, bound, gap)


def frames_of(instance: Instance, steps: list[Step]) -> bytes:
    row_count = len(instance.constraints)

    def as_stored(step: Step) -> Step:
        taken, free, kind, witness, fixings, branch = step
        if kind in ("row", "twins"):
            return Step(taken, free, kind, np.ravel(witness), fixings, branch)
        if witness is None or len(witness) <= 2 * len(free) + row_count:
            return step
        # Layers beyond the second only steer the solver.
        witness = np.concatenate([witness[: 2 * len(free)], witness[len(witness) - row_count :]])
        return Step(taken, free, kind, witness, fixings, branch)

    return b"".join(
        pack_steps([*map(as_stored, steps[start : start + _STEPS_IN_A_FRAME])], instance.problem.padding)
        for start in range(0, len(steps), _STEPS_IN_A_FRAME)
    )
