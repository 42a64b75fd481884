from mesp.native.relaxation import Relaxation
from mesp.native.schur_node import SchurNode

class LinxRelaxation(Relaxation):
    def __init__(self, node: SchurNode, largest_margin: float, replay_error: float) -> None: ...
