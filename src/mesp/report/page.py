"""The report: one HTML page that needs nothing else."""

import re
from functools import partial
from importlib import metadata, resources
from typing import Any

from mesp.errors import import_extra
from mesp.planning.validation.results import CrossValidation
from mesp.report import display, kriging, records, validation, wording
from mesp.report.drawing import field, plots
from mesp.report.drawing.records import draw_records, drawn_records
from mesp.report.drawing.survey_plots import draw_left_out, draw_values, draw_variogram
from mesp.report.drawing.validation_plots import draw_comparison, draw_sizes, draw_stations
from mesp.report.extension import ExtensionReport
from mesp.report.report import Report, SolutionReport, SweepReport
from mesp.text import percent, printable

_WITH_LEGEND = plots.HEIGHT + 0.4


def _rendered(name: str, /, **parts: Any) -> str:
    jinja2 = import_extra("jinja2", "plot")
    folder = resources.files("mesp.report") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": printable, "percent": percent, "figure": display.figure}
    environment.filters["unit"] = wording.unit_of
    return environment.get_template(name).render(version=metadata.version("mesp"), **parts)


def page(report: Report) -> str:
    if isinstance(report, SweepReport):
        name, parts = "sweep.html", _sweep_parts(report)
    elif isinstance(report, ExtensionReport):
        name, parts = "extension.html", _solution_parts(report, with_map=False) | _extension_parts(report)
    else:
        name, parts = "solution.html", _solution_parts(report)
    return _rendered(name, report=report, words=wording.words_of(report.result), **parts)


def map_page(result: Any, quantity: str | None, log: bool, reading: list[str]) -> str:
    """Of what `krige` returned. `reading` has the lines on how its input was read."""
    places, checks = result._places, result.leave_one_out.dropna()

    def drawn(name: str, values: Any, label: str, colours: str) -> str:
        panel = partial(draw_values, places, values.to_numpy(), label, result._sites, cmap=colours)
        return _svg(name, panel, plots.MAP_HEIGHT + 0.4)

    figures = {
        "estimate": drawn("estimate", result.mean, "estimate", "viridis"),
        "error": drawn("error", result.std, "standard error", "magma_r"),
        "variogram": _svg("variogram", partial(draw_variogram, result.fit, places.unit), _WITH_LEGEND),
        "left_out": len(checks) and _svg("left-out", partial(draw_left_out, checks), _WITH_LEGEND),
    }
    about = {"quantity": quantity, "log": log, "reading": reading}
    return _rendered("survey.html", result=result, **about, **figures, **kriging.findings(result))


def _solution_parts(report: SolutionReport, with_map: bool = True) -> dict[str, Any]:
    solution, assessment = report.result, report.assessment
    has_rest = assessment is not None and len(assessment._left_out()) > 0
    return {
        "solution": solution,
        "verdict": wording.verdict(solution),
        "standing": wording.standing(solution),
        "effort": wording.effort(solution),
        "map": with_map and (panel := plots.map_panel(report)) and _svg("map", *panel),
        "is_image": field.is_image(report.plan.field),
        "course": solution.labels and _svg("course", partial(plots.draw_course, solution), _WITH_LEGEND),
        "explained": assessment and has_rest and _svg("rest", partial(plots.draw_explained, assessment)),
        "replacements": assessment and display.replacements(assessment),
        "left_out": assessment and display.left_out(assessment),
        "loadings": display.loadings(solution),
        "alternatives": display.alternatives(solution),
        "validation": report.validation and _validation_parts(report.validation),
    } | _record_parts(report)


def _record_parts(report: SolutionReport) -> dict[str, Any]:
    chosen, groups = report.result.indices, report.result._groups
    chosen = chosen if groups is None else groups.members(chosen)
    if report.records is None or not report.records.is_usable[chosen].any():
        return {"records": None, "closed": None}
    drawn = drawn_records(report.records, chosen)
    figure = _svg("records", partial(draw_records, drawn), 0.6 + 0.3 * len(drawn.labels), wide=True)
    counts = {"drawn": len(drawn.labels), "read": len(chosen)}
    return counts | {"records": figure, "closed": records.closed_listing(report.records)}


def _extension_parts(report: ExtensionReport) -> dict[str, Any]:
    panels = plots.extension_panels(report)
    kernel = _svg("kernel", panels.pop("kernel"), _WITH_LEGEND)
    maps = {name: _svg(name, panel, plots.MAP_HEIGHT + 0.4) for name, panel in panels.items()}
    return {"kernel": kernel, "errors": maps}


def _validation_parts(check: CrossValidation) -> dict[str, Any]:
    figures = {
        "Each dot is a random choice that meets the same rules.": _svg(
            "unseen", partial(draw_comparison, check), _WITH_LEGEND
        ),
        "A bar that nears its dot is a station that the chosen say little about.": _svg(
            "stations", partial(draw_stations, check), _WITH_LEGEND
        ),
    }
    tables = {"stations": validation.by_station(check), "folds": validation.by_fold(check), "sizes": None}
    tables["quantities"] = validation.by_quantity(check)
    words = {"findings": validation.findings(check), "notes": check.notes, "forward": check.forward}
    return words | {"figures": figures} | tables


def _sizes_parts(checks: validation.BySize) -> dict[str, Any]:
    caption = "Where the curve flattens, one more buys little. The band holds 80% of the random choices."
    return {
        "findings": validation.size_findings(checks),
        "notes": next(iter(checks.values())).notes,
        "figures": {caption: _svg("unseen", partial(draw_sizes, checks), _WITH_LEGEND)},
        "sizes": validation.by_size(checks),
        "stations": None,
        "forward": next(iter(checks.values())).forward,
    }


def _sweep_parts(report: SweepReport) -> dict[str, Any]:
    sweep = report.result
    return {
        "sweep": sweep,
        "standing": wording.sweep_standing(sweep),
        "values": _svg("values", partial(plots.draw_values, sweep), _WITH_LEGEND),
        "shares": _svg("shares", partial(plots.draw_shares, sweep, report.present), _WITH_LEGEND),
        "validation": report.validation and _sizes_parts(report.validation),
    }


def _svg(name: str, panel: plots.Panel, height: float = plots.HEIGHT, wide: bool = False) -> str:
    """Markup to stand inside the page: without a prologue or namespaces, and with ids of its own."""
    figure = plots.figure_of([panel], height)
    figure.set_figwidth(plots.WIDTH * (1.8 if wide else 1))
    text = plots.save(figure, "svg")[0].decode()

    def tag(match: re.Match[str]) -> str:
        plain = re.sub(r' xmlns(:\w+)?="[^"]*"', "", match[0])
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", plain)

    return re.sub(r"<[^>]*>", tag, text[text.index("<svg") :])
