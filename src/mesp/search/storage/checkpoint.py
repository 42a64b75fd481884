"""The checkpoint file: the proof format's statement, the state of the search, and its open nodes."""

import math
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from mesp.atomic import atomic_write
from mesp.errors import InputError
from mesp.model.node import Node
from mesp.proof.format import VERSION, Statement, pack_statement, peek_statement, read_statement
from mesp.proof.frames import Frame, Unreadable, find_frames, pack, read_frame
from mesp.search.snapshot import Snapshot, pack_nodes, unpack_nodes

_NODES_IN_A_FRAME = 4096
_CURE = "give another checkpoint file, or delete this one to start afresh"
_STATE_KEYS = {"frame", "release", "choices", "node_count", "strategy", "open_count", "steps", "figures"}
_PARTS_OF_A_PROBLEM = {
    "covariance": "kind of covariance",
    "matrix_sha256": "matrix",
    "groups": "set of groups",
    "sensor_std": "error of the sensors",
    "free_size": "s",
    "objective": "objective",
    "targets": "set of targets",
    "weights": "set of weights",
    "noise": "precision of the matrix",
    "size": "s",
    "top": "top",
    "keep": "set of kept variables",
    "exclude": "set of excluded variables",
    "noisy": "set of dependent variables",
    "trend": "trend",
    "rows": "set of side constraints",
    "limits": "set of side constraints",
}

Mark = tuple[int, str]  # how many bytes of the file of steps lead to this state, and their SHA-256


@dataclass(frozen=True, eq=False)
class Checkpoint:
    snapshot: Snapshot
    gap: float
    steps: Mark | None


@cache
def release() -> str:
    return metadata.version("mesp")


def write_checkpoint(path: Path, statement: Statement, checkpoint: Checkpoint) -> None:
    snapshot, nodes = checkpoint.snapshot, checkpoint.snapshot.open_nodes
    state = {
        "frame": "state",
        "release": release(),
        "choices": [choice for _, choice in snapshot.found],
        "node_count": snapshot.node_count,
        "strategy": snapshot.strategy,
        "open_count": None if nodes is None else len(nodes),
        "steps": checkpoint.steps,
        # An array, since JSON has no infinity.
        "figures": np.array([checkpoint.gap, snapshot.bound, snapshot.recorded_bound, snapshot.pruned_bound]),
    }
    with atomic_write(path) as stream:
        stream.write(pack_statement(statement, "checkpoint") + pack(state))
        for start in range(0, len(nodes or []), _NODES_IN_A_FRAME):
            batch = (nodes or [])[start : start + _NODES_IN_A_FRAME]
            stream.write(pack({"frame": "nodes", **pack_nodes(batch, start_type="<f4")}))


def stated_in_checkpoint(path: Path | str | None) -> Statement | None:
    return peek_statement(path, "checkpoint", VERSION)


def read_checkpoint(path: Path, statement: Statement, gap: float) -> Checkpoint:
    """The snapshot's choices come without their values, and its nodes perhaps without starts."""
    try:
        with open(path, "rb") as stream:
            version, places = find_frames(stream, "checkpoint", VERSION)
            frames = (read_frame(stream, place) for place in places)
            theirs = read_statement(next(frames), version)
            for field, name in _PARTS_OF_A_PROBLEM.items():
                if not np.array_equal(getattr(theirs, field), getattr(statement, field)):
                    raise Unreadable(f"is the checkpoint of another problem, with another {name}")
            state, n = next(frames), statement.rows.shape[1] + statement.spare_count
            nodes = [node for frame in frames for node in _nodes(frame, n, state["release"] == release())]
            checkpoint = _checkpoint(state, nodes, n, statement.size)
    except Unreadable as error:
        raise InputError(f"{path} {error}; {_CURE}") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, StopIteration):
        raise InputError(f"{path} is cut short or damaged; {_CURE}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); {_CURE}") from None
    if gap < checkpoint.gap:
        raise InputError(
            f"{path} was made with a gap of {checkpoint.gap:g}, so it cannot prove one of {gap:g}; "
            f"keep that gap, {_CURE}"
        )
    return checkpoint


def _nodes(frame: Frame, n: int, is_of_this_release: bool) -> list[Node]:
    # Compiled code trusts its indices.
    _require(all(frame[name].dtype.kind == "u" and (frame[name] < n).all() for name in ("taken", "free")))
    _require((frame["taken_lengths"].astype(np.intp) + frame["free_lengths"] <= n).all())
    _require(not np.isnan(frame["bounds"]).any())
    if not (is_of_this_release and np.isfinite(frame["start"]).all()):
        # Starts are only hints, and what they mean changes between releases.
        frame = frame | {"start": np.empty(0), "start_lengths": np.zeros(len(frame["bounds"]), np.intp)}
    return unpack_nodes(frame)


def _checkpoint(state: Frame, nodes: list[Node], n: int, size: int) -> Checkpoint:
    _require(len(nodes) == (state["open_count"] or 0) and not np.isnan(state["figures"]).any())
    _require(state.keys() == _STATE_KEYS)
    found = [(math.nan, tuple(map(int, choice))) for choice in state["choices"]]
    _require(all(len(set(one)) == len(one) == size and 0 <= min(one) <= max(one) < n for _, one in found))
    gap, bound, recorded_bound, pruned_bound = state["figures"].tolist()
    has_tree = state["open_count"] is not None
    snapshot = Snapshot(
        found=found,
        node_count=int(state["node_count"]),
        bound=bound,
        recorded_bound=recorded_bound,
        is_finished=has_tree and not nodes,
        pruned_bound=pruned_bound,
        strategy=state["strategy"] and str(state["strategy"]),
        open_nodes=nodes if has_tree else None,
    )
    return Checkpoint(snapshot, gap, state["steps"] and (int(state["steps"][0]), str(state["steps"][1])))


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError
