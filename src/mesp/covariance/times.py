"""When the rows of readings were taken. `io.tables.moments` works that out, once."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mesp.errors import by_interface, option
from mesp.model.arrays import Floats, Indices

DAY = 86400
UNDATED = "no column gives dates with their years; write them as YYYY-MM-DD" + by_interface(
    f", or name their column with {option('time_column')}", ", or index the rows by them"
)
_THURSDAY = 3  # the weekday of 1970-01-01


def time_text(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(re.sub(r" 00:00:00([-+][\d:]+)?$", "", str(part)) for part in parts)


@dataclass(frozen=True, eq=False)
class Times:
    labels: Any  # a pandas index, as they were given
    phase: Floats | None = None  # the share of the year that had passed
    days: Any = None  # datetime64[D]; a reading at 24:00 ends its day, so the day is kept as it was written
    seconds: Any = None
    zone: float = 0.0  # the seconds by which those are ahead of UTC
    is_daily: bool = False  # whether the labels tell the day, not only the month or the year
    numbers: Floats | None = None  # if the labels are plain numbers
    flaw: str = ""  # why the days are not known, with the cure

    def rows(self, chosen: Indices) -> Self:
        parts = {name: getattr(self, name) for name in ("labels", "phase", "days", "seconds", "numbers")}
        return replace(self, **{name: own[chosen] for name, own in parts.items() if own is not None})

    @property
    def is_dated(self) -> bool:
        return self.days is not None

    def instants(self) -> Any:
        return self.days + np.round(self.seconds).astype("timedelta64[s]")

    def periods(self, unit: str) -> Any:
        """The start of the hour, day, week (from Monday), month or year of each."""
        if unit == "hour":
            return self.instants().astype("datetime64[h]")
        days = self.days + np.where(self.seconds == DAY, 0, self.seconds // DAY).astype(int)
        if unit == "week":
            return days - (days.astype(int) + _THURSDAY) % 7
        return days.astype(f"datetime64[{unit[0].upper()}]")

    def clock(self) -> Floats | None:
        """A number for each row that rises with time, if the labels tell that beyond doubt."""
        if self.is_dated:
            return self.instants().astype(float)
        is_counted = self.numbers is not None and self.labels.is_unique  # unlike the month alone
        return self.numbers if is_counted else None
