from mesp.native.relaxation import Relaxation
from mesp.native.schur_node import SchurNode
from mesp.objectives.entropy.native.complement import Complement
from mesp.objectives.entropy.native.raised_shift import Shift

class AugFactRelaxation(Relaxation):
    def __init__(
        self,
        node: SchurNode,
        complement: Complement | None,
        shift: Shift | None,
        tuned: bool,
        capacity: int,
        largest_margin: float,
    ) -> None: ...
