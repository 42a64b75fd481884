"""Problems that need a real tree, and ways to steer the solver and to rewrite its files."""

import numpy as np
from support import random_covariance

from mesp.objectives.enumeration_policy import EnumerationPolicy
from mesp.proof.format import Proof, pack_claim, pack_statement, pack_steps
from mesp.proof.frames import find_frames, first_line, pack, read_frame
from mesp.search import driver
from mesp.search.starts import enclosing, started
from mesp.search.tree import Tree


def wishart(n, seed=0):
    return random_covariance(np.random.default_rng(seed), n)


def use_only(monkeypatch, strategy):
    """Neither race nor enumerate, so that even a small problem grows a tree of this strategy's steps."""

    def no_race(explorer, trunk):
        root = enclosing(list(trunk.frontier))
        start = explorer.node_solver(strategy).warm_up(root, np.zeros(len(root.free)))
        nodes = started(trunk.frontier, root, start, len(explorer.instance.constraints))
        return Tree(strategy, nodes, trunk.pruned_bound)

    monkeypatch.setattr(driver, "race", no_race)
    never_enumerate(monkeypatch)


def never_enumerate(monkeypatch):
    monkeypatch.setattr(EnumerationPolicy, "finishes", lambda *arguments: False)


def read_proof(path):
    """The statement, steps and claim."""
    with open(path, "rb") as stream:
        proof = Proof(stream)
        return proof.statement, [step for _, steps in proof.batches() for step in steps], proof.claim


def write_proof(path, statement, steps, claim, padding=2e-14):
    """With right checksums, so that only the checker's reasoning can reject it."""
    path.write_bytes(
        pack_statement(statement) + (pack_steps(steps, padding) if steps else b"") + pack_claim(claim)
    )
    return path


def edit_frames(path, kind, edit):
    """Rewrite a file with right checksums, after `edit` has changed its list of frames."""
    with open(path, "rb") as stream:
        version, places = find_frames(stream, kind, 99)
        frames = [read_frame(stream, place) for place in places]
    edit(frames)
    path.write_bytes(first_line(kind, version) + b"".join(map(pack, frames)))
