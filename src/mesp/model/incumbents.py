"""The best distinct choices found so far, and the value that a node must promise to stay open."""

import threading
from collections.abc import Callable

import numpy as np

from mesp.model.arrays import Indices
from mesp.model.tolerances import gap_unit

Found = tuple[float, tuple[int, ...]]  # a value, and its sorted choice


class Incumbents:
    """Safe to share between threads."""

    def __init__(
        self, value: Callable[[Indices], float], *, floor: float, top: int, gap: float, is_relative: bool
    ) -> None:
        self._value, self._top, self._gap, self._is_relative = value, top, gap, is_relative
        self._lock = threading.Lock()
        self.found: list[Found] = []  # best first; replaced, never changed, so readers need no lock
        self.to_beat = self.threshold = floor

    @property
    def best_value(self) -> float:
        return self.found[0][0] if self.found else -np.inf

    def offer(self, choice: Indices) -> bool:
        """Evaluate a choice, and keep it if it is among the best. True if it was kept."""
        choice = np.sort(choice)
        key = tuple(choice.tolist())
        if any(key == known for _, known in self.found):
            return False
        return self.add((self._value(choice), key))

    def add(self, candidate: Found) -> bool:
        """Keep a choice that has been evaluated, if it is among the best."""
        with self._lock:
            if not candidate[0] > self.to_beat or any(candidate[1] == known for _, known in self.found):
                return False
            self.found = sorted([*self.found, candidate], key=lambda found: -found[0])[: self._top]
            if len(self.found) == self._top:
                self.to_beat = self.found[-1][0]
                # Just short of the gap, so that bound - value is within it after rounding too.
                self.threshold = self.to_beat + 0.99 * self._gap * gap_unit(self.to_beat, self._is_relative)
            return True
