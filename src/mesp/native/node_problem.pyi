from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesp.model.arrays import Floats, Indices
from mesp.model.instance import Instance

class NodeProblem:
    size: int
    width: int
    bound: float
    pruned_bound: float
    work: float
    flops: float
    def __init__(self, instance: Instance, *, rounding: float, dense_limit: int, halt: Any) -> None: ...
    def load(self, taken: Indices, free: Indices) -> float: ...
    def fix(self, threshold: float) -> int: ...
    def fixings(self) -> NDArray[np.int8]: ...
    def cut(self) -> tuple[float, Floats]: ...
