"""What an input file comes to."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `mesp --help` must not wait for SciPy
    from mesp.covariance.estimation.estimate import Estimate, Readings


@dataclass(frozen=True, eq=False)
class Dataset:
    """A covariance matrix, and how it was obtained."""

    covariance: Any  # an array, or a DataFrame labelled on both sides
    kind: str  # "covariance", "observations" or "sites"
    description: str  # one line: what was read and how
    notes: tuple[str, ...] = ()  # sentences that belong with any answer
    warnings: tuple[str, ...] = ()  # doubts about the reading, each with its cure
    sites: Any = None  # the mesp.io.tables.sites.Sites, when the input was a table of sites
    readings: "Readings | None" = None  # when the input was readings
    estimate: "Estimate | None" = None  # and what was made of them


def labelled(matrix: Any, labels: Any) -> Any:
    """A DataFrame that shares the matrix's memory; the matrix itself if there are no labels."""
    if labels is None:
        return matrix
    from mesp.covariance.computed import ComputedCovariance

    if isinstance(matrix, ComputedCovariance):
        return matrix._with_labels(labels)
    import pandas as pd

    frame = pd.DataFrame(matrix, index=labels, columns=labels, copy=False)
    if hasattr(labels, "grid"):
        frame.attrs["cells"] = labels
    return frame


def labels_in(covariance: Any) -> list[Hashable]:
    """Of what `labelled` gives."""
    own = (
        getattr(covariance, "attrs", {}).get("cells")
        if hasattr(covariance, "iloc")
        else getattr(covariance, "labels", None)
    )
    return own or list(getattr(covariance, "columns", range(len(covariance))))
