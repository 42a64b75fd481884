"""How a result finds the code that shows it, which depends on results and so cannot be imported here."""

from importlib import import_module
from typing import Any, Protocol

_PRESENTER = "mesp.report.presenter"


class Presenter(Protocol):
    def text(self, result: Any) -> str:
        """For a terminal."""

    def html(self, result: Any) -> str:
        """For a notebook."""

    def figure(self, result: Any) -> Any:
        """A Matplotlib figure."""


def presenter() -> Presenter:
    return import_module(_PRESENTER)


class Presentable:
    """A result that prints in words."""

    def __str__(self) -> str:
        return presenter().text(self)

    def _repr_html_(self) -> str:
        return presenter().html(self)
