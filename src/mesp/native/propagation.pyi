import numpy as np
from numpy.typing import NDArray

from mesp.model.arrays import Floats, Indices

class Propagation:
    def __init__(self, rows: Floats, limits: Floats, size: int) -> None: ...
    def find(self, taken: Indices, free: Indices, first_row: int) -> tuple[int, NDArray[np.int8] | None]: ...
