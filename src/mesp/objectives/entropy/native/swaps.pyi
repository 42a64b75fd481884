from mesp.model.arrays import Floats, Indices

def walk(
    matrix: Floats,
    variables: Indices,
    scale: Floats,
    worth: Floats,
    usage: Floats,
    room: Floats,
    chosen: Indices,
    inverse: Floats,
    weights: Floats,
    left: Floats,
    locked: int,
    tenures: Indices,
    least_gain: float,
) -> Indices: ...
