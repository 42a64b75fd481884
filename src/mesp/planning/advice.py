"""Whether a choice made for prediction would do clearly better than the one at hand."""

from dataclasses import replace

from mesp.model.arrays import Floats, Indices
from mesp.model.instance import Instance
from mesp.objectives.heuristics.constrained_greedy import greedy_within
from mesp.objectives.heuristics.local_search import local_search
from mesp.objectives.registry import make_instance

_QUICK_SEARCH = 1e8  # n·s·(n + s²): about a tenth of a second
_CLEARLY_MORE = 0.01, 0.05  # of all the variance, and of what is left unexplained


def better_for_prediction(
    instance: Instance, chosen: Indices, area: Floats | None
) -> tuple[float, float] | None:
    """The shares of variance that `chosen` and a quickly found choice explain, if that is clearly more."""
    n, size = len(instance.problem.matrix), len(chosen)
    if n * size * (n + size**2) > _QUICK_SEARCH:
        return None
    problem = replace(instance.problem, weights=area)
    predicting = replace(instance, objective=make_instance(problem, "variance").objective)
    starts = [start for start in (greedy_within(predicting), chosen) if start is not None]
    own = predicting.value(chosen)
    best = max(predicting.value(local_search(predicting, one)) for one in starts)
    return (own, best) if best - own >= max(_CLEARLY_MORE[0], _CLEARLY_MORE[1] * (1 - own)) else None
