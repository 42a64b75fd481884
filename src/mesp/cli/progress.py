"""The live line that shows a search's progress on a terminal."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mesp.model.results import Progress


@contextmanager
def progress_line() -> Iterator["Callable[..., None] | None"]:
    """A callback that redraws one line of standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    drawn = 0

    def draw(text: str) -> None:
        nonlocal drawn
        text = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:{drawn}}", end="" if text else "\r", file=sys.stderr, flush=True)
        drawn = len(text) + 2  # and the ^C that the terminal may echo

    def report(now: "Progress", lead: str = "") -> None:
        draw(
            f"{lead}best {now.value:.5f}  bound {now.bound:.5f}  gap {now.gap:.3g}  "
            f"nodes {now.nodes:,}  {now.seconds:.1f} s"
        )

    try:
        yield report
    finally:
        draw("")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """On a terminal, a bar that appears when the work first reports, and is gone afterwards."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(title, *columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=1)

    def advance(share: float) -> None:
        bar.update(task, completed=share)
        bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
