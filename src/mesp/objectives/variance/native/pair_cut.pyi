from mesp.native.relaxation import Relaxation
from mesp.objectives.variance.native.signal_node import SignalNode

class PairCut(Relaxation):
    def __init__(self, node: SignalNode, *, largest_error: float, drift: float) -> None: ...
