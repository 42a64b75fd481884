"""Where pickles from release 0.1 look for their classes."""

from mesp.model.bound_results import Approximation, Bound, Improvement

__all__ = ["Approximation", "Bound", "Improvement"]
