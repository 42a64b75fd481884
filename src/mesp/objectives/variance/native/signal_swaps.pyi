from mesp.model.arrays import Floats, Indices
from mesp.objectives.variance.signal import Signal

class Walk:
    def __init__(self, signal: Signal, size: int, *, by_ratio: bool) -> None: ...
    def run(
        self,
        chosen: Indices,
        frozen_until: Indices,
        tenures: Indices,
        *,
        usage: Floats,
        room: Floats,
        least_gain: float,
    ) -> Indices: ...
