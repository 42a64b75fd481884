"""Maximum-entropy sampling: choose the s of n variables with the largest log det C[S,S], with proof.

The names in `__all__` are the public interface. Modules that the manual does not name are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from mesp.api.approximate import approximate as approximate
    from mesp.api.assess import assess as assess
    from mesp.api.bound import bound as bound
    from mesp.api.estimate_covariance import estimate_covariance as estimate_covariance
    from mesp.api.fuse import Fusion as Fusion
    from mesp.api.fuse import fuse as fuse
    from mesp.api.kernel_covariance import kernel_covariance as kernel_covariance
    from mesp.api.paper import delta_lb as delta_lb
    from mesp.api.paper import phi as phi
    from mesp.api.paper import phi_envelope as phi_envelope
    from mesp.api.paper import psi as psi
    from mesp.api.paper import psi_subgradient as psi_subgradient
    from mesp.api.paper import relaxation_matrix as relaxation_matrix
    from mesp.api.paper import theta_lb as theta_lb
    from mesp.api.solve import solve as solve
    from mesp.api.sweep import sweep as sweep
    from mesp.api.verify import Verification as Verification
    from mesp.api.verify import verify as verify
    from mesp.errors import InputError as InputError
    from mesp.errors import InputWarning as InputWarning
    from mesp.model.bound_results import Approximation as Approximation
    from mesp.model.bound_results import Bound as Bound
    from mesp.model.bound_results import Improvement as Improvement
    from mesp.model.plan_results import Assessment as Assessment
    from mesp.model.plan_results import Comparison as Comparison
    from mesp.model.plan_results import Swap as Swap
    from mesp.model.plan_results import Sweep as Sweep
    from mesp.model.results import Choice as Choice
    from mesp.model.results import Progress as Progress
    from mesp.model.results import Solution as Solution
    from mesp.model.results import Status as Status

# Loaded on first use, so that `mesp --help` does not wait for SciPy.
_HOMES = {
    "Fusion": "api.fuse",
    "fuse": "api.fuse",
    "Approximation": "model.bound_results",
    "Bound": "model.bound_results",
    "Improvement": "model.bound_results",
    "approximate": "api.approximate",
    "bound": "api.bound",
    "delta_lb": "api.paper",
    "phi": "api.paper",
    "phi_envelope": "api.paper",
    "psi": "api.paper",
    "psi_subgradient": "api.paper",
    "relaxation_matrix": "api.paper",
    "theta_lb": "api.paper",
    "InputError": "errors",
    "InputWarning": "errors",
    "estimate_covariance": "api.estimate_covariance",
    "kernel_covariance": "api.kernel_covariance",
    "assess": "api.assess",
    "sweep": "api.sweep",
    "Assessment": "model.plan_results",
    "Comparison": "model.plan_results",
    "Swap": "model.plan_results",
    "Sweep": "model.plan_results",
    "Solution": "model.results",
    "Status": "model.results",
    "Choice": "model.results",
    "Progress": "model.results",
    "solve": "api.solve",
    "Verification": "api.verify",
    "verify": "api.verify",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version("mesp")
    if name not in _HOMES:
        raise AttributeError(f"module 'mesp' has no attribute {name!r}")
    return getattr(_import_module(f"mesp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
