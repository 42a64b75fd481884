"""The reference: a page for each public name from its docstring, and for each command from its options."""

import inspect
import re
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

import mesp
from mesp.cli.app import app as cli
from mesp.cli.examples import EXAMPLES
from mesp.cli.help import by_panel, meaning, paragraphs, spelling
from mesp.selector import MaxEntropySelector

COMMANDS = typer.main.get_command(cli).commands
PUBLIC = {f"mesp.{name}": getattr(mesp, name) for name in sorted(mesp.__all__)}
PUBLIC["mesp.selector.MaxEntropySelector"] = MaxEntropySelector
# Apart, as some file systems would take the pages of `sweep` and `Sweep` for one.
FOLDERS = {"functions": "Functions", "classes": "Classes", "paper": "The paper's formulas"}
# In a docstring, `bound` is as a rule a result's attribute and not the function.
LINKED = re.compile(rf"(?<!`)`((?:mesp\.)?({'|'.join(set(mesp.__all__) - {'bound'})}))`")


def python_page(name: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        directive = f"autofunction:: {name}"
    else:
        # Only a class that documents parameters is made by its users; the others are results.
        signature = "" if "Parameters\n" in thing.__doc__ else "()"
        # The docstring lists the attributes.
        methods = [key for key, value in vars(thing).items() if inspect.isfunction(value) and key[0] != "_"]
        directive = f"autoclass:: {name}{signature}" + f"\n   :members: {', '.join(methods)}" * bool(methods)
    title = name.rpartition(".")[2]
    return f"{title}\n{'=' * len(title)}\n\n.. {directive}\n"


def folder_of(thing: Any) -> str:
    if thing.__module__ == "mesp.api.paper":
        return "paper"
    return "classes" if inspect.isclass(thing) else "functions"


def python_index() -> str:
    lines = []
    for folder, title in FOLDERS.items():
        lines += ["", f"## {title}", "", "```{eval-rst}", ".. autosummary::"]
        lines += [f"   :toctree: generated/{folder}", "   :nosignatures:", ""]
        lines += [f"   ~{name}" for name, thing in PUBLIC.items() if folder_of(thing) == folder]
        lines += ["```"]
    return "\n".join(lines) + "\n"


def command_page(name: str, command: Any) -> str:
    lines = [f"# mesp {name}", "", "\n\n".join(map(as_markdown, paragraphs(command)))]
    lines += ["", "```sh", *EXAMPLES[name], "```"]
    panels = by_panel(command.params, set())
    for title, parameters in {"Main options": panels.pop(None), **panels}.items():
        lines += ["", f"## {title}", "", "| option | meaning |", "|---|---|"]
        lines += [table_row(f"`{spelling(one)}`", as_markdown(meaning(one))) for one in parameters]
    return "\n".join(lines) + "\n"


def command_index() -> str:
    lines = ["", "| command | does |", "|---|---|"]
    for name, command in COMMANDS.items():
        lines.append(
            table_row(f"[`{name}`](generated/commands/{name}.md)", as_markdown(paragraphs(command)[0]))
        )
    lines += ["", "```{toctree}", ":hidden:", "", *(f"generated/commands/{one}" for one in COMMANDS), "```"]
    return "\n".join(lines) + "\n"


def table_row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def as_markdown(help_text: str) -> str:
    return re.sub(r"--\w[\w-]*", r"`\g<0>`", re.sub(r"[*<]", r"\\\g<0>", help_text))


def write_pages(app: Sphinx) -> None:
    pages = {f"{folder_of(thing)}/{name}.rst": python_page(name, thing) for name, thing in PUBLIC.items()}
    pages |= {f"commands/{name}.md": command_page(name, command) for name, command in COMMANDS.items()}
    for name, text in pages.items():
        path = Path(app.srcdir, "generated", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def list_pages(app: Sphinx, page: str, source: list[str]) -> None:
    if index := {"python": python_index, "commands": command_index}.get(page):
        source[0] += index()


def link_names(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [LINKED.sub(r":py:obj:`\1 <mesp.\2>`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", link_names)
