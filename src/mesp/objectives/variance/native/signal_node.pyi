from typing import Any

from mesp.model.instance import Instance
from mesp.native.schur_node import SchurNode
from mesp.objectives.variance.signal import Signal

class SignalNode(SchurNode):
    def __init__(
        self, instance: Instance, signal: Signal, *, rounding: float, dense_limit: int, halt: Any
    ) -> None: ...
