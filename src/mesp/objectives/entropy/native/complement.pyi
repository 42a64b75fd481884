from mesp.native.schur_node import SchurNode

class Complement(SchurNode):
    def __init__(self, original: SchurNode, largest_margin: float) -> None: ...
