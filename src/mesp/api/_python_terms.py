"""Messages about data name the command's flags; callers in Python need the arguments' names."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mesp.covariance.read_log import Account
from mesp.errors import InputError, InputWarning

_SWITCH = re.compile(r"(?<=give )--(standardize|deseasonalize)")
_VALUE = re.compile(r"--(missing|log-offset) (-?\d[-+\d.,e]*)(?<![.,])")
_FLAG = re.compile(r"(?<![\w'])--([a-z]+(?:-[a-z]+)*)")
_OTHER_CURES = {
    "give --stations-in-rows": "transpose the readings",
    "give --missing '<*,>*'": "replace them with NaN",
    ", or confirm with --missing": "",
    "correct the file": "correct them",
    "(line ": "(row ",
}


@contextmanager
def python_terms() -> Iterator[Account]:
    """Yield an account whose warnings, like any InputError, reach the caller of the public function."""
    account = Account()
    try:
        yield account
    except InputError as error:
        raise InputError(_translate(str(error))) from None
    for warning in account.warnings:
        warnings.warn(_translate(warning), InputWarning, stacklevel=4)


def _translate(message: str) -> str:
    for cure, own in _OTHER_CURES.items():
        message = message.replace(cure, own)
    message = _VALUE.sub(lambda m: f"--{m[1]}=[{m[2]}]" if m[1] == "missing" else f"--{m[1]}={m[2]}", message)
    return _FLAG.sub(lambda m: m[1].replace("-", "_"), _SWITCH.sub(r"\1=True", message))
