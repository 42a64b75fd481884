"""D-optimal and A-optimal data fusion."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mesp.api.solve import solve
from mesp.covariance.power.fusion import Fused, as_information, fusion_covariance
from mesp.covariance.targets import as_weights
from mesp.errors import InputError
from mesp.model.constraints import make_constraints
from mesp.model.labels import find_indices
from mesp.model.results import Solution
from mesp.planning.grouping import as_groups


@dataclass(frozen=True, eq=False, kw_only=True)
class Fusion(Solution):
    """A `Solution` whose value and bound are gains over G.

    For entropy they are log det(G + Σ a_i a_iᵀ) − log det G. For variance they are the share by which the
    trace of the error covariance falls, from `prior_trace` to `fused_trace`.

    Examples
    --------
    >>> found = mesp.fuse(np.eye(2), [[1, 0], [0, 2]], 1, objective="variance")
    >>> round(found.prior_trace, 2), round(found.fused_trace, 2)
    (2.0, 1.2)
    """

    prior_log_det: float  # log det G
    fused_log_det: float  # log det(G + Σ a_i a_iᵀ)
    prior_trace: float | None = None  # of G⁻¹, over the targets and with their weights; only for variance
    fused_trace: float | None = None


def fuse(information: Any, candidates: Any, s: int, **options: Any) -> Fusion:
    """Choose the s candidate measurements that maximise log det(G + Σ_{i∈S} a_i a_iᵀ), with proof.

    With objective="variance" they minimise the trace of that matrix's inverse: A-optimal design.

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
        Those of `solve`, such as `keep`, `exclude` and `time_limit`. `targets` and `weights` are among the d
        parameters; by default all count alike.

    Examples
    --------
    >>> G, rows = [[1, 0], [0, 100]], [[2, 0], [1.9, 0], [0, 12]]
    >>> mesp.fuse(G, rows, 2).labels
    [0, 2]
    >>> round(mesp.fuse(G, rows, 1, objective="variance").fused_trace, 2)
    0.21
    """
    objective = options.get("objective", "entropy")
    if objective not in ("entropy", "variance", "information"):
        raise InputError(f"fusion takes the objective entropy, variance or information, not {objective!r}")
    if options.get("sensor_std") is not None:
        raise InputError("fusion takes no sensor_std; divide each candidate's row by its standard deviation")
    fused = fusion_covariance(information, candidates, with_state=objective != "entropy")
    if fused.state:
        options |= _about_the_state(fused, as_information(information).labels, options)
    solution = solve(fused.covariance, s, **options)
    known = {field.name: getattr(solution, field.name) for field in fields(solution)}
    known["notes"] = fused.notes + solution.notes
    matrix, prior, gain = np.asarray(fused.covariance), fused.prior_log_det, solution.value
    if fused.state and solution.labels:
        read = solution.indices if solution._groups is None else solution._groups.members(solution.indices)
        gain = float(np.linalg.slogdet(matrix[np.ix_(read, read)])[1])
    result = Fusion(**known, prior_log_det=prior, fused_log_det=prior + gain)
    if objective != "variance":
        return result
    targets = find_indices(options["targets"], _labels(fused), "targets")
    trace = float(
        (matrix.diagonal() * (1 if options["weights"] is None else options["weights"]))[targets].sum()
    )
    return replace(result, prior_trace=trace, fused_trace=trace * (1 - solution.value))


def _labels(fused: Fused) -> list[Any]:
    return list(getattr(fused.covariance, "columns", range(len(fused.covariance))))


def _about_the_state(fused: Fused, parameters: list[Any], options: dict[str, Any]) -> dict[str, Any]:
    """The options that change once the parameters follow the candidates as variables."""
    labels, extra = _labels(fused)[: -len(fused.state)], len(fused.state)
    groups = as_groups(options.get("groups"), labels)
    own = labels if groups is None else groups.labels
    named = {name: find_indices(options.get(name), own, name) for name in ("keep", "exclude", "start")}
    changed: dict[str, Any] = {name: [own[i] for i in indices] for name, indices in named.items()}
    changed["groups"] = groups and groups.followed_by(fused.state)
    targets = [fused.state[i] for i in find_indices(options.get("targets"), parameters, "targets")]
    changed["targets"] = targets or fused.state
    as_candidates = changed["groups"].labels[len(own) :] if groups else fused.state
    watched = set(changed["targets"])
    changed["exclude"] += [
        one for one, label in zip(as_candidates, fused.state, strict=True) if label not in watched
    ]
    weights = as_weights(options.get("weights"), parameters)
    rows = make_constraints(options.get("constraints"), len(own))
    changed["weights"] = None if weights is None else np.pad(weights, (len(labels), 0))
    return changed | {"constraints": replace(rows, rows=np.pad(rows.rows, [(0, 0), (0, extra)]))}
