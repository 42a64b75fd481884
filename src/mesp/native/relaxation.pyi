from mesp.model.arrays import Floats, Indices

class Relaxation:
    layers: int
    barrier: float
    evaluations: int
    has_cut: bool
    def solve(
        self,
        start: Floats,
        target: float,
        evaluations: int,
        accuracy: float,
        patience: float,
        inherited: float = ...,
    ) -> float: ...
    def witness(self, layers: int) -> Floats: ...
    def next_state(self) -> Floats: ...
    def rounded(self, floor: float) -> Indices | None: ...
    def choose(self, threshold: float, weight_in: float, cap: float) -> int: ...
    def child(self, variable: int, take: bool) -> tuple[float, Indices, Indices, Floats]: ...
