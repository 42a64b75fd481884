"""How the variance explained is put to a reader."""

import math

from mesp.model.objective import Words


def _room_left(value: float, bound: float, size: int) -> str:
    """With as many digits as tell the two apart. The bound is rounded up, so that it stays true."""
    digits = min(max(1, math.ceil(-math.log10(100 * (bound - value)))), 8) if bound > value else 1
    ceiling = min(math.ceil(bound * 10 ** (digits + 2)) / 10 ** (digits + 2), 1)
    return (
        f"The choice explains {value:.{digits}%} of the variance; "
        f"no choice of {size} explains more than {ceiling:.{digits}%}."
    )


WORDS = Words(
    title="Variance explained, with its bound",
    quantity="share of the variance explained",
    value="share of the variance explained, from 0 to 1",
    definition=(
        "The value of a choice is the share of the targets' weighted variance that the best linear "
        "prediction from its readings explains. Unless targets are named, every candidate is one."
    ),
    amount=lambda difference: f"{100 * difference:.3g} percentage points",
    room_left=_room_left,
    by_size="No choice of a size explains more than its bound.",
)
