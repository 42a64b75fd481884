"""The paper's algorithm: step toward the best vertex of the tangent, by 2/(k + 2) at step k."""

from math import inf

from mesp.model.arrays import Floats
from mesp.objectives.capped_simplex import best_vertex
from mesp.objectives.entropy.bounds.concave import ConcaveFunction, Limits, Maximum


def frank_wolfe(relaxation: ConcaveFunction, start: Floats, limits: Limits) -> Maximum:
    size = relaxation.size
    lowest = highest = point = relaxation.at(start)
    bound, iteration = point.tangent.bound(size), 0
    while not limits.reached(bound - highest.value, iteration):
        iteration += 1
        step = best_vertex(point.gradient, size) - point.x
        point = relaxation.at(point.x + 2 / (iteration + 2) * step)
        if (new_bound := point.tangent.bound(size)) < bound:
            lowest, bound = point, new_bound
        if point.settled and point.value > highest.value:
            highest = point
    attained = highest.value if highest.settled else -inf
    return Maximum(lowest.cut(), highest.x, attained, iteration, gamma=lowest.gamma)
