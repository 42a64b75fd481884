"""How information is put to a reader."""

from mesp.model.objective import Words


def _room_left(value: float, bound: float, size: int) -> str:
    return (
        f"The choice tells {value:.4g} nats about the targets; "
        f"no choice of {size} tells more than {bound - value:.3g} beyond that."
    )


WORDS = Words(
    title="Information about the targets",
    quantity="fall of the targets' log-determinant (nats)",
    value="fall of the targets' log-determinant, in nats; higher is better",
    definition=(
        "The value of a choice is how far its readings lower the log-determinant of the targets' covariance, "
        "in nats: twice the mutual information between the two."
    ),
    amount="{:.4g} nats".format,
    room_left=_room_left,
    by_size="Information does not depend on the unit of the readings.",
)
