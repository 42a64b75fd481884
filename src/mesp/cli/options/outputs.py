"""The options that write a result to files. Paths are checked before the search, to lose no answer."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesp.cli.options import common
from mesp.cli.terminal import ExitCode, jsonable, show, show_json, tell, terminal
from mesp.errors import InputError, import_extra

if TYPE_CHECKING:
    from mesp.planning.plan import Plan
    from mesp.report.report import Report

_ENDINGS = {
    "--output": (".csv", ".json", ".geojson"),
    "--plot": (".png", ".svg", ".pdf"),
    "--report": (".html", ".htm"),
}
_NEEDS = {"--output": (), "--plot": ("matplotlib",), "--report": ("matplotlib", "jinja2")}
_EXIT_CODES = {"infeasible": ExitCode.REFUTED, "interrupted": ExitCode.INTERRUPTED}

output_option = partial(common.flag, panel="Output")


Present = Annotated[list[str] | None, output_option("A,B", "The network in use today, to compare with.")]
Explain = Annotated[
    bool, output_option(None, "List each replacement, and how well the rest are explained.", "--explain")
]
Top = Annotated[int, typer.Option("--top", metavar="K", min=1, help="Find and prove the K best choices.")]


@dataclass(frozen=True)
class FileOptions:
    output: Annotated[
        list[str] | None, output_option("FILE", "Write the answer as .csv, .json or .geojson.")
    ] = None
    plot: Annotated[list[str] | None, output_option("FILE", "Draw it as .png, .svg or .pdf.")] = None
    report: Annotated[str | None, output_option("FILE.html", "Write one self-contained page.")] = None

    def targets(self) -> list[tuple[str, str]]:
        paths = self.output or [], self.plot or [], [] if self.report is None else [self.report]
        return [(flag, path) for flag, own in zip(_ENDINGS, paths, strict=True) for path in own]

    def check(self, inputs: Iterable[str | None]) -> None:
        inputs = list(inputs)
        for flag, path in self.targets():
            if Path(path).suffix.lower() not in _ENDINGS[flag]:
                raise InputError(
                    f"{flag} cannot write {path!r}; end the name in {' or '.join(_ENDINGS[flag])}"
                )
            check_writable(flag, path, inputs)
            for module in _NEEDS[flag]:
                import_extra(module, "plot")

    def check_places(self, plan: "Plan") -> None:
        """What a file for a GIS needs is known only once the input is read."""
        if any(path.lower().endswith(".geojson") for path in self.output or []):
            from mesp.report.geojson import check_places

            check_places(plan.places)

    def write(self, report: "Report") -> bool:
        """Write each file that can be written. False if one could not."""
        from mesp.atomic import atomic_write
        from mesp.report.files import render

        succeeded = True
        for _, path in self.targets():
            ending = Path(path).suffix.lower()[1:]
            content, warnings = (_json(report), []) if ending == "json" else render(report, ending)
            try:
                with atomic_write(path) as stream:
                    stream.write(content)
            except OSError as error:
                tell(f"error: {path}: {error.strerror}")
                succeeded = False
            else:
                tell("\n".join([f"Wrote {path}.", *(f"warning: {path}: {warning}" for warning in warnings)]))
        return succeeded


def check_writable(flag: str, path: str, inputs: Iterable[str | None]) -> None:
    read = [other for other in inputs if other is not None and os.path.exists(other)]
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(f"{flag}: there is no folder {os.path.dirname(path)!r}; make it first")
    if os.path.isdir(path) or not os.access(folder, os.W_OK):
        raise InputError(f"{flag} cannot write to {path!r}; choose another place")
    if os.path.exists(path) and any(os.path.samefile(path, other) for other in read):
        raise InputError(f"{flag} would overwrite the input {path!r}; choose another name")


def _json(report: "Report") -> bytes:
    return json.dumps(jsonable(report.record()), allow_nan=False, indent=1).encode() + b"\n"


def hand_over(report: "Report", files: FileOptions, as_json: bool, failure: ExitCode | None = None) -> None:
    """Print the result, write its files, and exit with its code, or that of a `failure` beside it."""
    report = replace(report, plan=replace(report.plan, reading=tuple(terminal().heard)))
    try:
        for note in report.result.notes:
            tell(f"note: {note}")
        if as_json:
            show_json(report.record())
        else:
            show(report.text())
    finally:  # a closed pipe must not cost the files
        written = files.write(report)
    raise typer.Exit(
        _EXIT_CODES.get(report.result.status, failure or ExitCode.ANSWER) if written else ExitCode.BAD_INPUT
    )
