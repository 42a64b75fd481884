from typing import Any

from mesp.model.instance import Instance
from mesp.native.node_problem import NodeProblem

class LevelNode(NodeProblem):
    level: float
    surplus: float
    picks: int
    def __init__(
        self, instance: Instance, *, margin: float, rounding: float, dense_limit: int, halt: Any
    ) -> None: ...
