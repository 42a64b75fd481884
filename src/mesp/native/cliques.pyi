import numpy as np
from numpy.typing import NDArray

from mesp.model.arrays import Indices

def grow_clique(near: NDArray[np.uint64], uncovered: NDArray[np.uint64], first: int) -> Indices: ...
