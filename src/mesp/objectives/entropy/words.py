"""How entropy is put to a reader."""

import math

from mesp.model.objective import Words

_LARGEST_TELLING_RISE = 10  # beyond a tenfold rise, a percentage says no more than the gap does


def _room_left(value: float, bound: float, size: int) -> str:
    limit = f"No choice is better by more than the gap, {bound - value:.3g}"
    # The determinant is the product of s conditional variances, so this is their geometric mean's rise.
    each = (bound - value) / size
    if not 0 < each < math.log(_LARGEST_TELLING_RISE):
        return f"{limit}."
    rise = 100 * math.expm1(each)
    return f"{limit}: at best, each variable chosen would add {rise:.3g}% more new variance, on average."


WORDS = Words(
    title="Entropy",
    quantity="log-determinant (nats)",
    value="log-determinant of the choice, in nats; higher is better",
    definition=(
        "The value of a choice is the log-determinant of its covariance, in nats: twice its Gaussian "
        "entropy, less a constant. It is high where the members vary much and repeat each other little."
    ),
    amount="{:.4g} nats".format,
    room_left=_room_left,
    by_size="Whether entropy rises or falls with the size depends on the unit of the readings.",
)
