"""The container of proofs and checkpoints: a line that names the format, then frames.

A frame is its body's length (8 bytes), the body, and the CRC-32 of both (4 bytes), all little-endian.
The body is one line of JSON, then the bytes of the arrays that its key "arrays" lists.
"""

import json
import math
import os
import zlib
from typing import Any, BinaryIO

import numpy as np

Frame = dict[str, Any]

FRAME_OVERHEAD = 12  # bytes around a body
_TYPES = ("|i1", "|u1", "<i4", "<u2", "<u4", "<f4", "<f8")


class Unreadable(ValueError):
    """The message says why, and follows the file's name."""


def first_line(kind: str, version: int) -> bytes:
    return f"mesp-{kind} {version}\n".encode()


def pack(frame: Frame) -> bytes:
    """Values are arrays, or anything that JSON can hold."""
    arrays = {name: value for name, value in frame.items() if isinstance(value, np.ndarray)}
    head = {name: value for name, value in frame.items() if name not in arrays}
    head["arrays"] = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    parts: list[Any] = [json.dumps(head, allow_nan=False).encode() + b"\n"]
    parts += [array.ravel().view(np.uint8).data for array in arrays.values()]
    parts.insert(0, sum(map(len, parts)).to_bytes(8, "little"))
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, checksum.to_bytes(4, "little")])


def find_frames(stream: BinaryIO, kind: str, latest: int) -> tuple[int, list[int]]:
    """The version of the format, and where each frame starts."""
    line = stream.readline(40)
    name, _, number = line.partition(b" ")
    if name != first_line(kind, latest).split()[0] or not number.strip().isdigit():
        raise Unreadable(f"is not a mesp {kind}")
    if (version := int(number)) > latest:
        raise Unreadable(f"is in version {version} of the format, which needs a later release of mesp")
    if version < 1 or line != first_line(kind, version):
        raise Unreadable("is damaged in its first line")
    places, place, end = [], len(line), stream.seek(0, os.SEEK_END)
    while place < end:
        places.append(stream.seek(place))
        place += int.from_bytes(stream.read(8), "little") + FRAME_OVERHEAD
    if place > end or not places:
        raise Unreadable("is cut short or damaged")
    return version, places


def read_frame(stream: BinaryIO, place: int) -> Frame:
    stream.seek(place)
    length = stream.read(8)
    body = stream.read(int.from_bytes(length, "little"))
    if zlib.crc32(body, zlib.crc32(length)).to_bytes(4, "little") != stream.read(4):
        raise Unreadable(f"is damaged: the frame at byte {place} fails its checksum")
    try:
        offset = body.index(b"\n") + 1
        frame = json.loads(body[:offset])
        for name, dtype, shape in frame.pop("arrays"):
            array = np.frombuffer(body, _TYPES[_TYPES.index(dtype)], math.prod(shape), offset)
            frame[name] = array.reshape(shape)
            offset += array.nbytes
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise Unreadable(f"is malformed in the frame at byte {place}") from None
    return frame


def pieces(joined: np.ndarray, lengths: np.ndarray) -> list[Any]:
    """Undo a concatenation."""
    ends = np.cumsum(lengths, dtype=np.intp).tolist()
    if joined.ndim != 1 or lengths.min(initial=0) < 0 or lengths.sum() != len(joined):
        raise ValueError("the lengths do not add up")
    return [joined[start:end] for start, end in zip([0, *ends], ends, strict=False)]
