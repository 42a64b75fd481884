"""How large a table may be."""

from mesp.errors import InputError

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000
MAX_LINES = 10_000_000
MAX_TEXT_MATRIX = 4500  # variables whose full digits stay within MAX_BYTES

_CURE = "keep fewer rows or columns, or save a large matrix as .npy"


def check_size(size: int, *, together: bool = False) -> None:
    if size > MAX_BYTES:
        what = "the files together hold" if together else "it holds"
        raise InputError(f"{what} more than {MAX_BYTES // 10**6} MB (unpacked), the limit; {_CURE}")


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it spans more than {MAX_CELLS:,} cells, the limit; {_CURE}")


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise InputError(f"it has more than {MAX_LINES:,} lines, the limit; {_CURE}")
