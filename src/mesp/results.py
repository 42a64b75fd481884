"""Where pickles from release 0.1 look for their classes."""

from mesp.model.results import Choice, Progress, Solution, Status

__all__ = ["Choice", "Progress", "Solution", "Status"]
