"""`mesp covariance`."""

import sys
from pathlib import Path
from typing import Annotated

from mesp.atomic import atomic_write
from mesp.cli.options.common import flag
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import SiteOptions
from mesp.cli.terminal import show, tell
from mesp.errors import InputError


def covariance(
    source: InputOptions,
    places: SiteOptions,
    output: Annotated[
        Path | None, flag("FILE", "A .csv, .npz, .npy or .mat file, not standard output.", "-o", "--output")
    ] = None,
) -> None:
    """Write out the matrix that the other commands would use, exactly."""
    import io

    import numpy as np

    from mesp.covariance.elimination import require_rank
    from mesp.covariance.validation import make_problem
    from mesp.io.files.limits import MAX_TEXT_MATRIX
    from mesp.io.files.writing import write_csv, writer_for

    write = write_csv if output is None else writer_for(output)
    if (
        output
        and output.is_file()
        and any(
            Path(own).exists() and output.samefile(own)
            for own in filter(None, [*source.files(), places.sites])
        )
    ):
        raise InputError(f"{output} is the input, which would be lost; choose another name")
    data = source.read(**places.for_a_blend(source.blend))
    matrix = np.asarray(data.covariance)
    require_rank(problem := make_problem(data.covariance, 1))
    has_labels = hasattr(data.covariance, "columns") or getattr(data.covariance, "labels", None)
    labels = [str(label) for label in problem.labels] if has_labels else None
    if write is write_csv and len(matrix) > MAX_TEXT_MATRIX:
        tell(
            f"warning: a CSV of more than {MAX_TEXT_MATRIX:,} variables may be too large to read back; use "
            ".npz"
        )
    if labels and output and output.suffix.lower() == ".npy":
        tell("warning: an .npy file holds no labels; use .npz to keep them")
    if output:
        with atomic_write(output) as stream:
            write(stream, matrix, labels)
        tell(f"Wrote the {len(matrix)} × {len(matrix)} matrix to {output}.")
    elif sys.stdout.isatty():
        write(text := io.BytesIO(), matrix, labels)
        show(text.getvalue().decode().rstrip("\n"))
    else:
        write(sys.stdout.buffer, matrix, labels)
    for note in data._remarks:
        tell(f"note: {note}")
