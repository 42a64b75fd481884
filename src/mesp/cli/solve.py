"""`mesp solve`, and the options and printing that it shares with other commands that search."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesp.cli.inputs import InputOptions
from mesp.cli.options import AsJson, Seed, Size, split_names
from mesp.cli.progress import progress_line
from mesp.cli.terminal import ExitCode, show, show_json, tell
from mesp.wording import describe

if TYPE_CHECKING:
    from mesp.results import Solution

_Names = list[str] | None


@dataclass(frozen=True)
class SearchOptions:
    keep: Annotated[
        _Names,
        typer.Option(metavar="A,B", help="Labels or indices that must be chosen; they count toward s."),
    ] = None
    exclude: Annotated[
        _Names, typer.Option(metavar="A,B", help="Labels or indices that must not be chosen.")
    ] = None
    time_limit: Annotated[
        float, typer.Option(metavar="SEC", help="Stop with the best choice and a bound; inf lifts the limit.")
    ] = 60.0
    node_limit: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many nodes.")] = None
    gap: Annotated[
        float, typer.Option(metavar="NATS", help="Optimal means that no choice is better by more than this.")
    ] = 1e-6
    seed: Seed = 0

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of `mesp.solve`."""
        return dataclasses.asdict(self) | {
            "keep": split_names(self.keep),
            "exclude": split_names(self.exclude),
        }


def solve(source: InputOptions, size: Size, options: SearchOptions, as_json: AsJson = False) -> None:
    """Choose the s variables with the largest log det C[S,S], and prove the choice best."""
    import mesp

    dataset = source.load()
    with progress_line() as callback:
        solution = mesp.solve(dataset.covariance, size, callback=callback, **options.arguments())
    print_and_exit(dataclasses.replace(solution, notes=dataset.notes + solution.notes), as_json)


def print_and_exit(solution: "Solution", as_json: bool, noun: str = "variables") -> None:
    for note in solution.notes:
        tell(f"note: {note}")
    if as_json:
        show_json(solution)
    else:
        show(describe(solution, noun))
    codes = {"infeasible": ExitCode.REFUTED, "interrupted": ExitCode.INTERRUPTED}
    raise typer.Exit(codes.get(solution.status, ExitCode.ANSWER))
