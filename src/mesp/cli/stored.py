"""Reading an input as it was read for a stored proof or checkpoint."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from mesp.cli.options.inputs import InputOptions
from mesp.cli.terminal import Terminal, terminal
from mesp.covariance.read_log import audience
from mesp.errors import InputError

if TYPE_CHECKING:
    from mesp.proof.format import Statement

_Input = TypeVar("_Input")


class _Deaf(Terminal):
    def hear(self, log: Any) -> None:
        pass


def read_as_stored(read: Callable[[], _Input], source: InputOptions, statement: "Statement | None") -> _Input:
    """What `read` gives has a `covariance`. For that of some stored files, 2024-11 was a day in January."""
    from mesp.io.files.dates import with_one_digit_months

    current = read()
    if statement is None or not (source.deseasonalize or source.resample) or _is_about(statement, current):
        return current
    token = audience.set(_Deaf())
    try:
        with with_one_digit_months():
            earlier = read()
    except InputError:
        return current
    finally:
        audience.reset(token)
    if not _is_about(statement, earlier):
        return current
    terminal().recite(
        "warning: the stored file is about a matrix for which dates such as 2024-11 were misread as days in "
        "January, and that matrix is used here too; for the right one, solve again with a new file"
    )
    return earlier


def _is_about(statement: "Statement", given: Any) -> bool:
    from mesp.covariance.dense import as_covariance
    from mesp.proof.format import has_sketch

    return has_sketch(as_covariance(given.covariance, computed=True).matrix, statement.matrix_sketch)
