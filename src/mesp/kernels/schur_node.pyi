from typing import Any

from mesp.arrays import Floats
from mesp.kernels.node_problem import NodeProblem
from mesp.search.instance import Instance

class SchurNode(NodeProblem):
    def __init__(
        self, instance: Instance, *, scale: Floats, rounding: float, dense_limit: int, halt: Any
    ) -> None: ...
