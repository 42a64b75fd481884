"""Results as tables, for the terminal, a notebook and the report alike."""

import html
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from mesp.model.plan_results import Assessment, Sweep
from mesp.model.results import Solution
from mesp.report import wording
from mesp.report.wording import listed, unit_of
from mesp.text import amount, decimals, percent, printable

_NONE = "-"
_WIDEST_PADDING = 40  # one long cell must not push all rows apart
_NOTEBOOK_ROWS = 20


@dataclass(frozen=True)
class Listing:
    """A table of text. `alignment` has < or > for each column."""

    title: str
    headings: tuple[str, ...]
    alignment: str
    rows: Sequence[tuple[str, ...]]

    def text(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [min(max(map(cell_len, column)), _WIDEST_PADDING) for column in zip(*lines, strict=True)]

        def padded(cell: str, side: str, width: int) -> str:
            space = " " * (width - cell_len(cell))
            return cell + space if side == "<" else space + cell

        body = ["  " + "  ".join(map(padded, line, self.alignment, widths)).rstrip() for line in lines]
        return "\n".join([f"{self.title}:", *body])

    def html(self, most: int | None = None) -> str:
        def row(cells: tuple[str, ...], tag: str) -> str:
            sides = ["left" if side == "<" else "right" for side in self.alignment]
            parts = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        body = [row(cells, "td") for cells in self.rows[:most]]
        if rest := len(self.rows) - len(body):
            body.append(f'<tr><td colspan="{len(self.headings)}">and {rest:,} more</td></tr>')
        return f"<table><thead>{row(self.headings, 'th')}</thead><tbody>{''.join(body)}</tbody></table>"


def figure(value: float, digits: int = 6, unit: float = 1.0) -> str:
    return decimals(value, digits, unit) if math.isfinite(value) else _NONE


def alternatives(solution: Solution) -> Listing:
    """Each alternative by how it differs from the best."""
    rows = [
        (
            str(rank),
            figure(choice.value, unit=unit_of(solution)),
            figure(solution.value - choice.value, unit=unit_of(solution)),
            _change(solution.labels, choice.labels) or _NONE,
        )
        for rank, choice in enumerate(solution.alternatives, 1)
    ]
    return Listing("Alternatives", ("rank", "value", "loss", "change"), ">>><", rows)


def loadings(solution: Solution) -> Listing:
    """Without rows unless the objective has a component."""
    if solution.loadings is None or solution.variance_share is None:
        return Listing("", (), "", [])
    members = sorted(zip(solution.labels, solution.loadings, strict=True), key=lambda pair: -abs(pair[1]))
    rows = [(printable(label), figure(loading, 4)) for label, loading in members]
    title = f"The component carries {percent(solution.variance_share)} of the total variance"
    return Listing(title, ("chosen", "loading"), "<>", rows)


def _change(old: list[Hashable], new: list[Hashable]) -> str:
    before, after = set(old), set(new)
    entering = listed(label for label in new if label not in before)
    leaving = listed(label for label in old if label not in after)
    return f"{entering} instead of {leaving}" if entering and leaving else entering


def replacements(assessment: Assessment) -> Listing:
    rows = [
        (
            printable(swap.label),
            "none allowed" if swap.replacement_index is None else printable(swap.replacement),
            figure(swap.loss, 4, unit_of(assessment)),
        )
        for swap in sorted(assessment.swaps, key=lambda swap: -swap.loss)
    ]
    return Listing(
        "Chosen, the hardest to replace first", ("chosen", "best replacement", "loss"), "<<>", rows
    )


def left_out(assessment: Assessment) -> Listing:
    rows = [
        (printable(assessment.candidates[j]), percent(assessment.explained[j]))
        for j in assessment._left_out()
    ]
    return Listing("Left out, the least explained first", ("left out", "variance explained"), "<>", rows)


def sizes(sweep: Sweep, costs: list[float | None] | None = None) -> Listing:
    """Each size, and how its choice differs from the one before."""
    rows: list[tuple[str, ...]] = []
    before: list[Hashable] = []
    for size, solution, *shares in zip(
        sweep.sizes, sweep, sweep.variance_explained, sweep.least_explained, strict=True
    ):
        change = _change(before, solution.labels)
        explained = [percent(share) if math.isfinite(share) else _NONE for share in shares]
        figures = [figure(own, 4, unit_of(solution)) for own in (solution.value, solution.gap)]
        cost = [] if costs is None else [_NONE if (total := costs[len(rows)]) is None else amount(total)]
        rows.append((str(size), wording.verdict(solution), *figures, *explained, *cost, change))
        before = solution.labels or before
    numbers = ("value", "gap", "explained", "least", *(() if costs is None else ("cost",)))
    headings = ("s", "standing", *numbers, "new in the choice")
    return Listing("The best choice of each size", headings, f"><{'>' * len(numbers)}<", rows)


def solution_text(solution: Solution, noun: str = "variables") -> str:
    tables = [component.text()] if (component := loadings(solution)).rows else []
    tables += [alternatives(solution).text()] if len(solution.alternatives) > 1 else []
    return "\n\n".join([wording.describe(solution, noun), *tables])


def sweep_text(sweep: Sweep) -> str:
    return f"{sizes(sweep).text()}\n{wording.wrapped(wording.sweep_standing(sweep))}"


def solution_html(solution: Solution) -> str:
    parts = [paragraph(wording.standing(solution))]
    if solution.labels:
        numbers = solution.value, solution.bound, solution.gap
        figures = tuple(figure(number, unit=unit_of(solution)) for number in numbers)
        parts.insert(0, paragraph(f"Chosen ({len(solution.labels)}): {listed(solution.labels)}"))
        parts.append(Listing("", ("value", "bound", "gap"), ">>>", [figures]).html())
    if (component := loadings(solution)).rows:
        parts += [paragraph(f"{component.title}."), component.html(_NOTEBOOK_ROWS)]
    if len(solution.alternatives) > 1:
        parts.append(alternatives(solution).html(_NOTEBOOK_ROWS))
    return notebook_cell([*parts, *map(paragraph, (wording.effort(solution), *solution.notes))])


def assessment_html(assessment: Assessment) -> str:
    tables = [table.html(_NOTEBOOK_ROWS) for table in (replacements(assessment), left_out(assessment))]
    return notebook_cell([*map(paragraph, wording.benefits(assessment)), *tables])


def sweep_html(sweep: Sweep) -> str:
    return notebook_cell(
        [sizes(sweep).html(), *map(paragraph, (wording.sweep_standing(sweep), *sweep.notes))]
    )


def paragraph(text: str) -> str:
    return f"<p>{html.escape(printable(text))}</p>"


def notebook_cell(parts: list[str]) -> str:
    # Notebooks typeset what stands between dollar signs: MathJax obeys the classes, the others the spans.
    body = "".join(parts).replace("$", "<span>$</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
