"""Choose the best s of n sensors, stations or variables, with a proof that no choice is better.

The names in `__all__` are the public interface. Modules that the manual does not name are private.
"""

import lazy_loader as _lazy_loader

_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib import metadata

        return metadata.version("mesp")
    return _load(name)
