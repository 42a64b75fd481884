"""The stations that have closed, for a page, a JSON record and a CSV file."""

from typing import Any

from mesp.covariance.times import time_text
from mesp.io.records import Records
from mesp.report.display import Listing
from mesp.text import printable


def closed_listing(records: Records) -> Listing:
    rows = [(printable(label), printable(time_text(last))) for label, last in records.last_times.items()]
    return Listing(f"Closed {records.history.noun}s", (records.history.noun, "last reading"), "<<", rows)


def closed_record(records: Records | None) -> list[dict[str, Any]]:
    closed = {} if records is None else records.last_times
    return [{"label": label, "last_reading": time_text(last)} for label, last in closed.items()]


def closed_columns(records: Records | None, candidates: list[Any]) -> dict[str, list[Any]]:
    """For a CSV file with a row for each candidate."""
    closed = {own["label"]: own["last_reading"] for own in closed_record(records)}
    if records is not None and (groups := records.history.groups) is not None:
        stations = dict(zip(records.history.labels, groups.of, strict=True))
        closed = {groups.labels[stations[label]]: last for label, last in closed.items()}
    return {"closed_after": [closed.get(label) for label in candidates]} if closed else {}
