"""How long a NetCDF 3 file must be. The library gives zeros for what is cut off, and tells no offsets."""

import math
import os
from collections.abc import Iterator
from typing import IO, Any

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def is_cut_short(file: Any, stream: IO[bytes]) -> bool:
    """`file` is the stream as the library has opened it."""
    try:
        starts = dict(zip(file.variables, _starts(stream, file.data_model), strict=True))
    except EOFError:
        return True
    sizes, records = {}, {}
    for name, own in file.variables.items():
        if is_record := bool(own.ndim and file.dimensions[own.dimensions[0]].isunlimited()):
            records[name] = own.shape[0]
        sizes[name] = math.prod(own.shape[is_record:]) * own.dtype.itemsize
    stride = sum(_padded(sizes[name]) if len(records) > 1 else sizes[name] for name in records)
    counts = dict.fromkeys(sizes, 1) | records
    ends = [starts[name] + (count - 1) * stride + sizes[name] for name, count in counts.items() if count]
    return stream.seek(0, os.SEEK_END) < max(ends, default=0)


def _padded(length: int) -> int:
    return length + -length % 4


def _starts(stream: IO[bytes], model: str) -> Iterator[int]:
    """Where each variable's values begin."""
    word, offset = {"NETCDF3_CLASSIC": (4, 4), "NETCDF3_64BIT_OFFSET": (4, 8)}.get(model, (8, 8))

    def number(size: int = word) -> int:
        if len(digits := stream.read(size)) < size:
            raise EOFError
        return int.from_bytes(digits)

    def skip(length: int) -> None:
        stream.seek(_padded(length), os.SEEK_CUR)

    def named_entries() -> Iterator[None]:
        skip(4)  # the list's tag
        for _ in range(number()):
            skip(number())
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(_TYPE_BYTES[number(4)] * number())

    stream.seek(4 + word)  # past the mark and the number of records
    for _ in named_entries():
        skip(word)  # a dimension's length
    skip_attributes()
    for _ in named_entries():
        skip(word * number())  # a variable's dimensions
        skip_attributes()
        skip(4 + word)  # its type and size
        yield number(offset)
