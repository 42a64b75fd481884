"""An experiment's results as a CSV table and a figure of three panels."""

import csv
import io
from pathlib import Path
from typing import Any

from mesp.atomic import atomic_write
from mesp.errors import import_extra
from mesp.paper.experiments import Row, Setting

# Label, colour (Okabe and Ito's, which colour-blind readers can tell apart) and dashes.
_CURVES = {
    "aug-fact": ("Aug-Fact", "#d55e00", "-"),
    "fact": ("Fact", "#0072b2", "--"),
    "linx": ("linx", "#009e73", "-."),
    "mix-lf": ("Mix-LF", "#222222", ":"),
    "ddf-r": ("DDF-R", "#cc79a7", (0, (5, 1))),
}
_GAP = "bound − best known value (nats)"


def write_table(rows: list[Row], path: Path) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: f"{value:.10g}" for name, value in row.items()} for row in rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode())


def write_figure(setting: Setting, rows: list[Row], path: Path) -> None:
    others = [method for method in setting.methods if method != "ddf-r"]
    panels = [
        ("(a) Gaps", _GAP, "gap", others),
        ("(b) Gaps against DDF-R", _GAP, "gap", ["aug-fact", "ddf-r"]),
        ("(c) Variables fixed by Theorem 6", "variables", "fixed", setting.methods),
    ]
    with import_extra("matplotlib.style", "plot").context("default"):
        figure = import_extra("matplotlib.figure", "plot").Figure((13, 4.4), layout="constrained")
        figure.suptitle(f"{setting.title}\n{setting.caveat}".strip(), fontsize=11)
        for axes, (title, unit, column, methods) in zip(figure.subplots(1, 3), panels, strict=True):
            for method in methods:
                _draw(axes, rows, method, column)
            axes.set(title=title, xlabel="s", ylabel=unit)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(color="#e6e6e6")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
        with atomic_write(path) as stream:
            figure.savefig(stream, format="png", dpi=110)


def _draw(axes: Any, rows: list[Row], method: str, column: str) -> None:
    label, colour, dashes = _CURVES[method]
    values = [row[f"{method.replace('-', '_')}_{column}"] for row in rows]
    width = 2.4 if method == "aug-fact" else 1.4
    axes.plot(
        [row["s"] for row in rows], values, label=label, color=colour, linestyle=dashes, linewidth=width
    )
