from mesp.native.schur_node import SchurNode

class Shift:
    def __init__(self, node: SchurNode, stiffness: float, floor: float) -> None: ...
