from mesp.native.schur_node import SchurNode

class TraceEnvelope:
    def __init__(self, node: SchurNode, magnitude: float, capacity: int, shifted_limit: int) -> None: ...
