"""Tables in Markdown, printed a row at a time."""

from collections.abc import Iterable


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table(header: str, rows: Iterable[Iterable[object]]) -> None:
    """`header` has a bar between each two names."""
    names = header.split("|")
    print_row(*names)
    print("|---" * len(names) + "|")
    for cells in rows:
        print_row(*cells)
    print(flush=True)
