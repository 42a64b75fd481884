"""How sparse PCA is put to a reader."""

from mesp.model.objective import Words


def _room_left(value: float, bound: float, size: int) -> str:
    share = 100 * (bound - value) / value
    return f"No choice is better by more than the gap, {bound - value:.3g}: {share:.3g}% more variance."


WORDS = Words(
    title="Strongest common pattern",
    quantity="largest eigenvalue",
    value="variance of the choice's first principal component; higher is better",
    definition=(
        "The value of a choice is the largest eigenvalue of its covariance: the most variance that a "
        "weighted sum of its members can have, if the squares of the weights, or loadings, add up to 1."
    ),
    amount="{:.4g}".format,
    room_left=_room_left,
    by_size="No size can exceed the variance of the first principal component of all variables.",
)
