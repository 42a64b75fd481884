"""Where pickles from release 0.1 look for their classes."""

from mesp.model.plan_results import Assessment, Comparison, Swap, Sweep

__all__ = ["Assessment", "Comparison", "Swap", "Sweep"]
