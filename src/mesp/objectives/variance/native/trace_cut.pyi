from mesp.native.relaxation import Relaxation
from mesp.objectives.variance.native.signal_node import SignalNode

class TraceCut(Relaxation):
    def __init__(self, node: SignalNode, *, is_shifted: bool) -> None: ...
