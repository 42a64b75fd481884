from mesp.kernels.complement import Complement
from mesp.kernels.relaxation import Relaxation
from mesp.kernels.schur_node import SchurNode
from mesp.kernels.shift import Shift

class AugFact(Relaxation):
    def __init__(
        self,
        node: SchurNode,
        complement: Complement | None,
        shift: Shift | None,
        tuned: bool,
        capacity: int,
        largest_margin: float,
    ) -> None: ...
