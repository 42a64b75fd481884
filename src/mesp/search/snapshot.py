"""A search at one moment, and open nodes as a few flat arrays, for files and for other machines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mesp.model.incumbents import Found
from mesp.model.node import Node
from mesp.proof.format import INDEX_TYPE
from mesp.proof.frames import Frame, pieces


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Both bounds are on every choice other than those `found`."""

    found: list[Found]
    node_count: int
    bound: float
    recorded_bound: float  # what the recorded steps show; a tree that lost the race may have shown more
    is_finished: bool
    pruned_bound: float
    strategy: str | None  # None until the race is won
    open_nodes: list[Node] | None  # None before the first node is explored, or if they were not asked for


def pack_nodes(nodes: list[Node], start_type: str = "<f8") -> Frame:
    frame: Frame = {"bounds": np.array([node.bound for node in nodes], "<f8")}
    for name, dtype in (("taken", INDEX_TYPE), ("free", INDEX_TYPE), ("start", start_type)):
        column = [getattr(node, name) for node in nodes]
        with np.errstate(over="ignore"):
            frame[name] = np.concatenate(column or [[]]).astype(dtype, copy=False)
        frame[f"{name}_lengths"] = np.fromiter(map(len, column), "<i4", len(column))
    return frame


def unpack_nodes(frame: Frame) -> list[Node]:
    def column(name: str, dtype: Any) -> list[Any]:
        # Copies, since one view would keep the whole frame in memory.
        return [piece.astype(dtype) for piece in pieces(frame[name], frame[f"{name}_lengths"])]

    columns = column("taken", np.intp), column("free", np.intp), column("start", float)
    return [Node(*fields) for fields in zip(frame["bounds"].tolist(), *columns, strict=True)]
