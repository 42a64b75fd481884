"""Maximum-entropy sampling: choose the s of n variables with the largest log det C[S,S], with proof.

The names in `__all__` are the public interface. Modules that the manual does not name are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from mesp.errors import InputError as InputError
    from mesp.results import Solution as Solution
    from mesp.results import Status as Status

# Loaded on first use, so that `mesp --help` does not wait for SciPy.
_HOMES = {
    "InputError": "errors",
    "Solution": "results",
    "Status": "results",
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
