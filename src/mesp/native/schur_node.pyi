from typing import Any

from mesp.model.arrays import Floats
from mesp.model.instance import Instance
from mesp.native.node_problem import NodeProblem

class SchurNode(NodeProblem):
    def __init__(
        self, instance: Instance, *, scale: Floats, rounding: float, dense_limit: int, halt: Any
    ) -> None: ...
