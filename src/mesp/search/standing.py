"""Where a search stands, and how it got there."""

import numpy as np

from mesp.model.incumbents import Incumbents
from mesp.model.results import Progress
from mesp.search.control import Control

_LONGEST_HISTORY = 400


class Standing:
    """Changed under the search's lock, and read from any thread."""

    def __init__(self, bound: float, incumbents: Incumbents, control: Control) -> None:
        self._incumbents, self._control = incumbents, control
        self.bound = bound  # on every choice but the incumbents
        self.node_count = 0
        self.history: list[Progress] = []

    def progress(self) -> Progress:
        bound, value = self.bound, self._incumbents.best_value
        bound = float(max(bound, value))
        gap = bound - value if value > -np.inf else np.inf
        return Progress(value, bound, gap, self.node_count, self._control.seconds)

    def publish(self, bound: float = np.inf) -> None:
        self.bound = min(self.bound, bound)
        if len(self.history) == _LONGEST_HISTORY:
            # Thin out the points that are closest in time, on a logarithmic axis.
            spacing = np.diff(np.log([point.seconds for point in self.history]), prepend=-np.inf)
            spacing = spacing + np.append(spacing[1:], np.inf)
            dropped = set(2 * np.argsort(spacing[::2])[: _LONGEST_HISTORY // 4])
            self.history = [point for place, point in enumerate(self.history) if place not in dropped]
        self.history.append(self.progress())
