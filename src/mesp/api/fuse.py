"""D-optimal data fusion."""

from dataclasses import dataclass, fields
from typing import Any

from mesp.api.solve import solve
from mesp.covariance.power.fusion import fusion_covariance
from mesp.model.results import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Fusion(Solution):
    """A `Solution` whose value and bound are gains: log det(G + Σ a_i a_iᵀ) − log det G."""

    prior_log_det: float  # log det G
    fused_log_det: float  # prior_log_det + value


def fuse(information: Any, candidates: Any, s: int, **options: Any) -> Fusion:
    """Choose the s candidate measurements that maximise log det(G + Σ_{i∈S} a_i a_iᵀ), with proof.

    Parameters
    ----------
    information
        G, the positive definite d × d Fisher information that is there already: an array or a DataFrame.
    candidates
        One row a_i of d numbers for each candidate, divided by the standard deviation of its noise.
        A DataFrame's index labels the candidates, and its columns are matched with G's labels.
    s
        How many candidates to choose.
    **options
        Those of `solve`, such as `keep`, `exclude` and `time_limit`.

    Examples
    --------
    >>> fuse([[1, 0], [0, 100]], [[2, 0], [1.9, 0], [0, 12]], 2).labels
    [0, 2]
    """
    fused = fusion_covariance(information, candidates)
    solution = solve(fused.covariance, s, **options)
    known = {field.name: getattr(solution, field.name) for field in fields(solution)}
    known["notes"] = fused.notes + solution.notes
    prior = fused.prior_log_det
    return Fusion(**known, prior_log_det=prior, fused_log_det=prior + solution.value)
