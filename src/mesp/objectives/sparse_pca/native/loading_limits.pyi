from mesp.objectives.sparse_pca.native.level_node import LevelNode

class LoadingLimits:
    def __init__(self, node: LevelNode) -> None: ...
