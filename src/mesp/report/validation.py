"""A cross-validation in words, tables and a JSON record."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mesp.covariance.times import time_text
from mesp.planning.validation.results import CrossValidation
from mesp.planning.validation.study import BLEND
from mesp.report import wording
from mesp.report.display import Listing, notebook_cell, paragraph
from mesp.text import percent, printable

BySize = Mapping[int, CrossValidation]

_BASELINES = {
    "entropy": "the choice by entropy",
    "variance": "the choice by variance",
    "greedy": "the greedy choice",
    "blend": f"with a blend of {BLEND:g}",
    "unblended": "without the blend",
    "present": "the present network",
    "random": "random choices, median",
    "mean": "no readings, only means",
}
_HOLDING = 0.9  # of the 95% intervals; below this they mislead
_NEAR = 1.05  # an error within this factor of the least is about as good
_ALIKE = 0.005  # errors that differ by a smaller share are not told apart
_ROUNDING = 1e-9
_NOTEBOOK_ROWS = 20


def error_text(error: float) -> str:
    return f"{error:#.4g}".rstrip(".") if math.isfinite(error) else "-"


def _share(share: float) -> str:
    return percent(share) if math.isfinite(share) else "-"


def unit_of(check: CrossValidation) -> str:
    return "standard deviations" if check.standardized else "the readings' unit"


def baselines_of(check: CrossValidation) -> dict[str, str]:
    """The title of each baseline that is not the choice itself."""
    return {
        name: title
        for name, title in _BASELINES.items()
        if name in check.baselines and name != check.objective
    }


def beats_random(check: CrossValidation) -> bool:
    return check.rmse < check.baselines["random"] * (1 - _ROUNDING)


def findings(check: CrossValidation) -> list[str]:
    """A sentence a point."""
    folds, random = len(check.folds), check.baselines["random"]
    if not math.isfinite(check.rmse_left_out):
        return ["Every station is chosen, so nothing was left to predict."]
    blocks = f"{folds} held-out block{'s' * (folds > 1)} of time"
    blocks += ", each chosen for on its past alone" * check.forward
    sentences = [
        f"On {blocks}, the error (RMSE) is {error_text(check.rmse)} "
        f"in {unit_of(check)}, and {error_text(check.rmse_left_out)} at the stations left out."
    ]
    beaten = f"{(check.rmse < check.random_rmse * (1 - _ROUNDING)).sum()} of {len(check.random_rmse)}"
    if beats_random(check):
        sentences.append(
            f"That is {1 - check.rmse / random:.1%} below the median random choice, and beats {beaten}."
        )
    else:
        sentences.append(f"The choice does no better than a random one: it beats only {beaten}.")
    if check.baselines.get("variance", math.inf) * _NEAR < check.rmse:
        sentences.append("The objective variance predicts better.")
    return [*sentences, *_comparisons([check]), _intervals([check]), _steadiness(check), *_outages(check)]


def _change(checks: list[CrossValidation], name: str) -> float:
    """The share by which a baseline's error exceeds the choice's, on average; NaN if there is none."""
    ratios = [one.baselines[name] / one.rmse for one in checks if name in one.baselines and one.rmse > 0]
    return float(np.mean(ratios)) - 1 if ratios else math.nan


def _comparisons(checks: list[CrossValidation]) -> list[str]:
    """What the search buys, and what a blend would."""
    greedy, blend, unblended = (_change(checks, name) for name in ("greedy", "blend", "unblended"))
    sentences = {
        f"The greedy choice's error is {greedy:.1%} higher.": greedy >= _ALIKE,
        "The greedy choice does as well.": abs(greedy) < _ALIKE,
        f"The greedy choice's error is {-greedy:.1%} lower.": greedy <= -_ALIKE,
        f"A blend with a kernel lowers the error by {-blend:.1%}: give --blend {BLEND:g}.": blend <= -_ALIKE,
        f"A blend with a kernel (--blend {BLEND:g}) does not help.": blend > -_ALIKE,
        f"The blend helps: without it the error is {unblended:.1%} higher.": unblended >= _ALIKE,
        "The blend does not help; leave out --blend.": unblended < _ALIKE,
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _intervals(checks: list[CrossValidation]) -> str:
    overall, high = np.mean([(one.coverage, one.coverage_high) for one in checks], axis=0)
    verdict = ", so they are too narrow" if overall < _HOLDING else ""
    at_peaks = f", and {_share(high)} on the highest tenth of the times" if math.isfinite(high) else ""
    return f"The 95% intervals held {_share(overall)} of the time{at_peaks}{verdict}."


def _outages(check: CrossValidation) -> list[str]:
    share = float(np.mean([fold.availability for fold in check.folds]))
    return [f"The chosen stations reported {_share(share)} of the time."] if check.forward else []


def _folds_chosen(check: CrossValidation) -> Any:
    """The share of the folds that chose each candidate."""
    shares, groups = check.stations["chosen"], check._groups
    return shares if groups is None else shares.groupby(groups.of).first().set_axis(groups.labels)


def _steadiness(check: CrossValidation) -> str:
    shares = _folds_chosen(check)
    always = shares.index[shares == 1]
    names = f" ({wording.listed(always)})" if 0 < len(always) <= 8 else ""
    unproven = sum(fold.status != "optimal" for fold in check.folds)
    chosen = f"The folds chose {(shares > 0).sum()} stations in all"
    doubt = f" Of their {len(check.folds)} choices, {unproven} had no proof yet." if unproven else ""
    return f"{chosen}, {len(always) or 'none'} of them every time{names}.{doubt}"


def comparison(check: CrossValidation) -> Listing:
    rows = [(f"the choice by {check.objective}", error_text(check.rmse))]
    rows += [(title, error_text(check.baselines[name])) for name, title in baselines_of(check).items()]
    return Listing("Error on unseen readings", ("predicted from", "RMSE"), "<>", rows)


def by_quantity(check: CrossValidation) -> Listing:
    """Without rows unless the stations have several."""
    others = list(baselines_of(check))
    rows = [
        (
            printable(label),
            error_text(row["rmse"]),
            _share(row["coverage"]),
            *(error_text(row[name]) for name in others),
        )
        for label, row in ({} if check.quantities is None else check.quantities.to_dict("index")).items()
    ]
    headings = ("quantity", "RMSE", "held", *others)
    return Listing(
        "Unseen error where left out, in each quantity's unit", headings, "<" + ">" * (2 + len(others)), rows
    )


def comparable_errors(check: CrossValidation) -> Any:
    """Of the `stations`. Where their units differ, as a share of the error without readings."""
    return check.stations["rmse"] / (1 if check.quantities is None else check.stations["mean"])


def by_station(check: CrossValidation) -> Listing:
    others, folds = list(baselines_of(check)), len(check.folds)
    table = check.stations.iloc[np.argsort(-comparable_errors(check).to_numpy(), kind="stable")]
    rows = [
        (
            printable(label),
            f"{round(row['chosen'] * folds)} of {folds}",
            error_text(row["rmse"]),
            _share(row["coverage"]),
            *(error_text(row[name]) for name in others),
        )
        for label, row in table.to_dict("index").items()
    ]
    worst = "largest" if check.quantities is None else "least predictable"
    headings = ("station", "chosen", "RMSE", "held", *others)
    return Listing(
        f"Unseen error where left out, the {worst} first",
        headings,
        "<" + ">" * (3 + len(others)),
        rows,
    )


def by_fold(check: CrossValidation) -> Listing:
    rows = [
        (
            printable(f"{time_text(fold.first)} to {time_text(fold.last)}"),
            error_text(fold.rmse),
            _share(fold.availability),
            wording.listed(fold.labels),
        )
        for fold in check.folds
    ]
    chosen = "chosen before it" if check.forward else "chosen without it"
    return Listing("Each fold", ("held out", "RMSE", "reported", chosen), "<>><", rows)


def by_size(checks: BySize) -> Listing:
    others = [name for name in _BASELINES if any(name in baselines_of(one) for one in checks.values())]
    others.remove("mean")  # it is the same at every size
    rows = [
        (
            str(size),
            error_text(check.rmse),
            *(error_text(check.baselines.get(name, math.nan)) for name in others),
            error_text(check.rmse_left_out),
            _share(check.coverage),
        )
        for size, check in checks.items()
    ]
    headings = ("s", "RMSE", *others, "left out", "held")
    title = f"Error on unseen readings, in {unit_of(next(iter(checks.values())))}"
    return Listing(title, headings, ">" * len(headings), rows)


def size_findings(checks: BySize) -> list[str]:
    first, least = next(iter(checks.values())), min(checks.values(), key=lambda check: check.rmse)
    enough = next(check for check in checks.values() if check.rmse <= _NEAR * least.rmse)
    near = f" {enough.size} come within {_NEAR - 1:.0%} of that." if enough.size < least.size else ""
    start = (
        f"falls from {error_text(first.rmse)} with {first.size} to" if least is not first else "is at best"
    )
    sentences = [f"On unseen readings the error {start} {error_text(least.rmse)} with {least.size}.{near}"]
    if (present := first.baselines.get("present")) is not None:
        verdict = wording.as_good([size for size, check in checks.items() if check.rmse <= present])
        sentences.append(f"The present network's is {error_text(present)}. {verdict}.")
    if poor := [size for size, check in checks.items() if not beats_random(check) and check.rmse > 0]:
        sentences.append(f"For s = {wording.listed(poor)}, the choice does no better than a random one.")
    if scored := [check for check in checks.values() if np.isfinite(check.coverage)]:
        sentences += [*_comparisons(scored), _intervals(scored)]
    return sentences


def text(check: CrossValidation, in_full: bool = False) -> str:
    tables = [by_quantity(check).text()] if check.quantities is not None else []
    tables += [by_station(check).text(), by_fold(check).text()] if in_full else []
    sentences = wording.wrapped(" ".join([*findings(check), *check.notes]))
    return "\n\n".join([f"{comparison(check).text()}\n{sentences}", *tables])


def sizes_text(checks: BySize) -> str:
    sentences = [*size_findings(checks), *next(iter(checks.values())).notes]
    return f"{by_size(checks).text()}\n{wording.wrapped(' '.join(sentences))}"


def html(check: CrossValidation) -> str:
    sentences = map(paragraph, [*findings(check), *check.notes])
    quantities = [by_quantity(check).html()] if check.quantities is not None else []
    return notebook_cell(
        [comparison(check).html(), *sentences, *quantities, by_station(check).html(_NOTEBOOK_ROWS)]
    )


def record(check: CrossValidation) -> dict[str, Any]:
    tables = {"stations": check.stations, "quantities": check.quantities}
    rest = {name: own for name, own in vars(check).items() if name not in ("quantities", "_groups")}
    return rest | {
        name: own.reset_index().to_dict("records") for name, own in tables.items() if own is not None
    }


def station_columns(check: CrossValidation) -> dict[str, Any]:
    """For a CSV file with a row for each candidate."""
    if (groups := check._groups) is not None:
        columns = {"folds_chosen": _folds_chosen(check).to_numpy()}
        for group, quantity, error in zip(groups.of, groups.quantities, check.stations["rmse"], strict=False):
            columns.setdefault(f"unseen_rmse_{quantity}", np.full(len(groups), np.nan))[group] = error
        return columns
    names = {"folds_chosen": "chosen", "unseen_rmse": "rmse", "intervals_held": "coverage"}
    return {title: check.stations[name].to_numpy() for title, name in names.items()}


def size_columns(checks: BySize, sizes: list[int]) -> dict[str, list[Any]]:
    """For a CSV file with a row for each size."""
    rows = {
        size: {"unseen_rmse": check.rmse, "intervals_held": check.coverage}
        | {f"{name}_rmse": check.baselines[name] for name in baselines_of(check)}
        for size, check in checks.items()
    }
    titles = dict.fromkeys(title for row in rows.values() for title in row)
    return {title: [rows.get(size, {}).get(title) for size in sizes] for title in titles}
