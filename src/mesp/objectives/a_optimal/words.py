"""How the A-optimal objective is put to a reader."""

from mesp.model.objective import Words


def _room_left(value: float, bound: float, size: int) -> str:
    share = 100 * (bound - value) / -value
    return f"No choice is better by more than the gap, {bound - value:.3g}: a trace {share:.3g}% lower."


WORDS = Words(
    title="A-optimal value",
    quantity="minus the trace of the inverse",
    value="minus the trace of the choice's inverse covariance; higher is better",
    definition=(
        "The value of a choice is minus the trace of the inverse of its covariance: minus the sum, over its "
        "members, of one over the variance that the others leave. It is high where no member is nearly "
        "constant, or nearly determined by the others."
    ),
    amount="{:.4g}".format,
    room_left=_room_left,
    by_size="Each further member adds to the trace, so the value always falls with the size.",
)
