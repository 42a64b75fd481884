from mesp.kernels.relaxation import Relaxation
from mesp.kernels.schur_node import SchurNode

class Linx(Relaxation):
    def __init__(self, node: SchurNode, largest_margin: float, replay_error: float) -> None: ...
