from mesp.native.relaxation import Relaxation
from mesp.objectives.sparse_pca.native.level_node import LevelNode

class LevelTest(Relaxation):
    def __init__(self, node: LevelNode, *, shifted_limit: int) -> None: ...
