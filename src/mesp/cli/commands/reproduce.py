"""`mesp reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from mesp.cli.options.common import flag, split_names
from mesp.cli.terminal import ExitCode, show, tell
from mesp.effects import no_effect
from mesp.errors import InputError, import_extra


def reproduce(
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Holds the paper's data files, at most two folders down.")
    ] = Path("paper-data"),
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("paper-figures"),
    figures: Annotated[list[str] | None, flag("1,4", "Only these figures, of 1 to 7.")] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch missing files into the data folder, checked by SHA-256.")
    ] = False,
    mirror: Annotated[
        str, typer.Option(metavar="URL", help="The server that --download asks.")
    ] = "https://raw.githubusercontent.com",
) -> None:
    """Recompute Figures 1 to 7 of the paper on the augmented factorization bound, with their tables."""
    from rich.console import Console
    from rich.progress import Progress

    from mesp.paper.data import locate
    from mesp.paper.experiments import EXPERIMENTS, set_up
    from mesp.paper.figures import write_figure, write_table

    known = list(map(str, EXPERIMENTS))
    wanted = split_names(figures) or known
    if stray := [name for name in wanted if name not in known]:
        raise InputError(f"--figures takes numbers from 1 to {known[-1]}, not {stray[0]!r}")
    if not mirror.startswith(("http://", "https://")):
        raise InputError(f"--mirror must start with https:// or http://, not {mirror!r}")
    if not download:
        no_effect("nothing is fetched without --download", "mirror")
    import_extra("matplotlib", "plot")
    settings = [
        set_up(number, locate(EXPERIMENTS[number].file, data, mirror if download else None))
        for number in sorted(set(map(int, wanted)))
    ]
    out.mkdir(parents=True, exist_ok=True)

    console = Console(stderr=True)
    try:
        for setting in settings:
            tell(f"{setting.title}. {setting.caveat}".strip())
            with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
                rows = [
                    setting.row(s) for s in bar.track(setting.sizes, description=f"Figure {setting.number}")
                ]
            table, picture = (out / f"figure{setting.number}.{ending}" for ending in ("csv", "png"))
            write_table(rows, table)
            write_figure(setting, rows, picture)
            show(f"{picture}\n{table}")
    except KeyboardInterrupt:
        tell("Interrupted; the figures that were finished are written.")
        raise typer.Exit(ExitCode.INTERRUPTED) from None
