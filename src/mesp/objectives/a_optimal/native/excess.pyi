from mesp.native.node_problem import NodeProblem

class Excess:
    def __init__(self, node: NodeProblem, capacity: int) -> None: ...
