"""The INPUT argument, and a flag for every option on how to read it."""

from dataclasses import Field, dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

from mesp.cli.options.common import argument, flag, split_names
from mesp.covariance.read_log import ReadLog
from mesp.effects import no_effect
from mesp.io.options import GROUPS, OPTIONS

if TYPE_CHECKING:
    from mesp.io.data import Data

_PANELS = {"form": "Input file", "layout": "Input table", "estimation": "Input of readings"}


def _flag(option: Field[Any], panel: str) -> tuple[str, Any, Any]:
    about, is_list = option.metadata, option.default == ()
    names = "/".join(filter(None, ["--" + option.name.replace("_", "-"), about["opposite"]]))
    typed = flag(about["metavar"], about["help"], names, panel=panel)
    kind: Any = (
        list[str] | None if is_list else str | None if option.type == float | str | None else option.type
    )
    return option.name, Annotated[kind, typed], field(default=None if is_list else option.default)


_Flags: Any = make_dataclass(
    "_Flags",
    [
        _flag(option, _PANELS.get(key, "Input of sites"))
        for key, group in GROUPS.items()
        for option in fields(group)
    ],
    frozen=True,
    kw_only=True,
)


@dataclass(frozen=True)
class InputOptions(_Flags):
    input: Annotated[
        str,
        argument(
            "INPUT",
            "A covariance matrix, readings, a NetCDF field or a table of sites; - for standard input.",
        ),
    ]
    more: Annotated[
        list[str] | None,
        argument(
            "[MORE]...",
            "Further files, one a station or one a year. INPUT may also be their folder, or a pattern.",
        ),
    ] = None

    def paths(self) -> str | tuple[str, ...]:
        """The input as it was given."""
        return (self.input, *self.more) if self.more else self.input

    def files(self) -> list[str]:
        """Every file that is read, so that none is overwritten."""
        from mesp.io.files.source import naming
        from mesp.io.reshaping.several_files import find_files

        with naming(self.paths()):
            return find_files(self.paths(), ReadLog())

    def options(self) -> dict[str, Any]:
        """Those that are set, as keywords of `mesp.read`."""
        given = {
            name: value
            for name, own in OPTIONS.items()
            if (value := getattr(self, name)) not in (None, own.default)
        }
        # A condition may hold commas, and so may a code, whose reader splits it.
        lists = {name for name in given if OPTIONS[name].default == ()} - {"where", "missing"}
        return given | {name: split_names(given[name]) for name in lists}

    def read(self, **more: Any) -> "Data":
        """Every command needs the covariance, so this fails where there is none."""
        import mesp

        data = mesp.read(self.paths(), **self.options(), **more)
        assert data.covariance is not None
        return data

    def pass_over(self, reason: str) -> None:
        """Where INPUT is read without any of these options. Some may yet reach a second table."""
        no_effect(
            reason, "more", *(name for name in OPTIONS if name not in ("encoding", "separator", "decimal"))
        )
