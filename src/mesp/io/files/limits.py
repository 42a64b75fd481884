"""How large a table may be, and what comes with a field."""

from mesp.errors import InputError

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000
MAX_LINES = 10_000_000
# Formats store a text that recurs once, and their readers copy it to each cell.
MAX_TEXT_BYTES = 2_000_000_000  # 40 for each of MAX_CELLS
MAX_COORDINATE_BYTES = 1_000_000_000  # a little more than the largest field takes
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


def check_text(size: int) -> None:
    """`size` counts a text for each cell that has it."""
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"its texts take more than {MAX_TEXT_BYTES // 10**6:,} MB when written out in each cell, the "
            "limit; save it without its columns of long text"
        )


def check_coordinates(sizes: dict[str, int]) -> None:
    """From the bytes of each, by name."""
    if sum(sizes.values()) > MAX_COORDINATE_BYTES:
        largest = max(sorted(sizes), key=sizes.__getitem__)
        raise InputError(
            f"its coordinates and names take more than {MAX_COORDINATE_BYTES // 10**6:,} MB, the limit, and "
            f"{largest!r} the most; save the field with only those that it needs"
        )


def check_axis(name: str, length: int) -> None:
    """For a dimension whose entries each become an object: a date, or a text to compare."""
    if length > MAX_LINES:
        raise InputError(f"{name!r} has {length:,} entries, above the limit of {MAX_LINES:,}; keep fewer")
