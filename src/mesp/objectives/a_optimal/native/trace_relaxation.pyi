from mesp.native.relaxation import Relaxation
from mesp.native.schur_node import SchurNode

class TraceRelaxation(Relaxation):
    def __init__(
        self,
        node: SchurNode,
        *,
        magnitude: float,
        capacity: int,
        shifted_limit: int,
        least_weight: float,
        largest_margin: float,
    ) -> None: ...
