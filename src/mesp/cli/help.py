"""A command's help: examples and common options first, and everything under --help-all.

An option is common if it is required, belongs to no panel, or appears in one of the command's examples.
"""

import inspect
import textwrap
from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

from mesp.cli.examples import EXAMPLES
from mesp.cli.options.given import watching_options

HELP_FLAGS = ["--help", "-h", "--help-all"]
_WANTS_ALL = "mesp.help_all"
_FLAG_COLUMN = 26  # characters; a longer flag has a line of its own


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_heading(self, ctx, formatter)
        _write_examples([EXAMPLES[name][0] for name in ("solve", "sweep", "pmu")], formatter)
        with formatter.section("Commands"):
            formatter.write_dl([(name, paragraphs(command)[0]) for name, command in self.commands.items()])
        _write_parameters("Options", self.params, formatter)
        formatter.write_paragraph()
        formatter.write_text("`mesp COMMAND --help` shows a command's options.")


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(spelling(p) for p in self.params if p.param_type_name == "argument")]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_WANTS_ALL] = "--help-all" in args
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with watching_options(ctx):
            return super().invoke(ctx)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        examples = EXAMPLES.get(self.name or "", [])
        _write_heading(self, ctx, formatter)
        _write_examples(examples, formatter)
        panels = by_panel(self.params, set(" ".join(examples).split()))
        _write_parameters("Common options", panels.pop(None, []), formatter)
        if ctx.meta.get(_WANTS_ALL):
            for title, members in panels.items():
                _write_parameters(str(title), members, formatter)
        elif panels:
            with formatter.section("More options, which --help-all explains"):
                for title, members in panels.items():
                    _write_wrapped(f"{title}: {' '.join(max(p.opts, key=len) for p in members)}", formatter)


def by_panel(parameters: Sequence[Any], in_examples: set[str]) -> dict[str | None, list[Any]]:
    """The parameters by their panel's title, with the common ones under None."""
    panels: dict[str | None, list[Any]] = {}
    for parameter in parameters:
        if not parameter.hidden:
            is_common = parameter.required or in_examples.intersection(parameter.opts)
            panels.setdefault(None if is_common else parameter.rich_help_panel, []).append(parameter)
    return panels


def paragraphs(command: Any) -> list[str]:
    return [" ".join(part.split()) for part in inspect.cleandoc(command.help or "").split("\n\n")]


def _write_heading(command: Any, ctx: Any, formatter: Any) -> None:
    command.format_usage(ctx, formatter)
    for paragraph in paragraphs(command):
        formatter.write_paragraph()
        formatter.write_text(paragraph)


def _write_examples(examples: list[str], formatter: Any) -> None:
    if examples:
        with formatter.section("Examples"):
            for example in examples:
                formatter.write(f"  {example}\n")  # on one line, to be copied


def _write_wrapped(text: str, formatter: Any) -> None:
    """Never within a flag."""
    lines = textwrap.wrap(text, formatter.width - 2, subsequent_indent="  ", break_on_hyphens=False)
    formatter.write("".join(f"  {line}\n" for line in lines))


def _write_parameters(title: str, parameters: Sequence[Any], formatter: Any) -> None:
    if parameters:
        with formatter.section(title):
            formatter.write_dl([(spelling(p), meaning(p)) for p in parameters], col_max=_FLAG_COLUMN)


def spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    flags = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or parameter.name.upper()}"


def meaning(parameter: Any) -> str:
    text, default = parameter.help or "", parameter.default
    if parameter.required:
        return text if parameter.param_type_name == "argument" else f"{text} Required."
    if default is None or isinstance(default, bool) or not parameter.show_default:
        return text
    return f"{text} Default: {format(default, 'g') if isinstance(default, float) else default}."
