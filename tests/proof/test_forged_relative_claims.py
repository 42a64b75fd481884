"""Forged proofs for the objectives with a relative gap, at scales where an absolute allowance would fail."""

import numpy as np
import pytest
from proof_support import read_proof, write_proof
from spectral_support import all_values

import mesp
from mesp.model.node import Step


@pytest.fixture(params=[(name, scale) for name in ("a-optimal", "sparse-pca") for scale in (1e-200, 1e200)])
def honest(request, tmp_path):
    (objective, scale), path = request.param, tmp_path / "proof"
    C = np.corrcoef(np.random.default_rng(1).standard_normal((13, 20))) * scale
    mesp.solve(C, 5, objective=objective, proof=path, threads=1)

    def reason(statement, steps, claim):
        return mesp.verify(C, write_proof(tmp_path / "forged", statement, steps, claim)).reason

    assert reason(*read_proof(path)) is None
    return C, reason, *read_proof(path)


@pytest.mark.slow
def test_the_second_best_cannot_be_passed_off_as_the_best(honest):
    C, reason, statement, steps, claim = honest
    subsets, values = all_values(C, 5, statement.objective)
    second, rng = np.argsort(values)[-2], np.random.default_rng(0)
    claim = claim._replace(choices=[subsets[second].tolist()], values=[values[second]], bound=values[second])
    assert reason(statement, steps, claim)
    for factor in (0.5, 0.999, -1):
        bent = [
            step._replace(witness=step.witness * np.where(rng.random(len(step.witness)) < 0.7, factor, 1))
            for step in steps
        ]
        assert reason(statement, bent, claim)
    root = steps[0].taken, steps[0].free
    for kind in ("enumerate", "split", "reciprocals", "hadamard"):
        assert reason(statement, [Step(*root, kind)], claim)
    assert reason(statement, [Step(*root, "level", np.array([abs(claim.bound), 200]))], claim)
    fixings = -np.isin(root[1], subsets[values.argmax()]).astype(np.int8)
    twins = [number for copy in root[1][fixings < 0] for number in (copy, root[1][fixings == 0][0])]
    assert "not a copy" in reason(statement, [Step(*root, "twins", np.array(twins), fixings)], claim)


@pytest.mark.slow
def test_figures_and_statements_cannot_be_bent(honest):
    _, reason, statement, steps, claim = honest
    value, unit = claim.values[0], abs(claim.values[0])
    assert "is worth" in reason(statement, steps, claim._replace(values=[value + 1e-8 * unit]))
    assert "is below the value" in reason(statement, steps, claim._replace(bound=value - 1e-8 * unit))
    assert "does not follow" in reason(statement, steps, claim._replace(bound=value + 2e-6 * unit))
    # A huge bound must not buy a huge allowance for the value, nor a huge gap excuse a short list.
    stopped = claim._replace(status="time_limit", bound=1e12 * unit, values=[value + 1e-3 * unit])
    assert "is worth" in reason(statement, steps, stopped)
    assert "does not follow" in reason(statement._replace(top=2), steps, claim._replace(gap=1e308))
    assert "do not cover" in reason(statement, steps[: len(steps) // 2], claim)
    assert "no targets" in reason(statement._replace(weights=np.ones(13)), steps, claim)
    other = {"a-optimal": "sparse-pca", "sparse-pca": "a-optimal"}[statement.objective]
    assert reason(statement._replace(objective=other), steps, claim)
