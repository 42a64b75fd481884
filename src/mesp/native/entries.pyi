from typing import Any

from mesp.model.arrays import Floats
from mesp.model.covariance import Computed

class Entries:
    def block(self, rows: Any, columns: Any, keeps: bool = False) -> Floats: ...

def entries_of(matrix: Computed) -> Entries: ...
