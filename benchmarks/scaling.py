"""SIMULATED speed-ups on large clusters: python benchmarks/scaling.py [FILE S].

One real solve records the CPU time and the children of each node. That tree is then replayed through the
solver's own rules for lending subtrees, on a simulated clock. All that comes before the race is won stays
serial. The replay assumes equal workers, and that the best choice is found as early as it was in that solve.
"""

import heapq
import sys
import time
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch

import instances
from timing import SHARED

import mesp
from mesp.objectives.cut_solver import CutSolver
from mesp.search import driver
from mesp.search.parallel.remote import SUBTREES_PER_WORKER, BatchSizer
from mesp.search.subtree import explore
from mesp.search.tree import Tree

WORKERS = (2, 8, 64, 1000)
STRETCHES = (1, 30, 1000)  # each node takes this many times as long, to stand for a harder problem
# Assumed, in seconds: the one process that hands out subtrees pays for each, and for each node that travels.
PER_SUBTREE, PER_NODE, LATENCY = 4e-3, 1.5e-5, 1e-3


def record(covariance, s):
    """The serial seconds, the open nodes after them, and each later node's seconds, work and children."""
    race, expand, trace = driver.race, CutSolver.expand, SimpleNamespace(roots=None, nodes={}, serial=0.0)

    def race_and_note(explorer, trunk):
        tree = race(explorer, trunk)
        trace.roots, trace.serial = tree.open_nodes(), time.process_time() - start
        return tree

    def expand_and_note(solver, node):
        began, work = time.thread_time(), solver.meter.work
        children = expand(solver, node)
        if trace.roots is not None:
            trace.nodes[id(node)] = time.thread_time() - began, solver.meter.work - work, list(children)
        return children

    with patch.object(driver, "race", race_and_note), patch.object(CutSolver, "expand", expand_and_note):
        start = time.process_time()
        mesp.solve(covariance, s, threads=1, time_limit=None)
    if not trace.roots:
        sys.exit("This problem is solved before the race is won; choose a harder one.")
    return trace


class Replay:
    """Stands in for a `NodeSolver`."""

    def __init__(self, trace, stretch):
        self.nodes, self.stretch, self.seconds = trace.nodes, stretch, 0.0
        self.meter = SimpleNamespace()

    def expand(self, node):
        seconds, work, children = self.nodes.get(id(node), (0.0, 0.0, []))
        self.seconds += seconds * self.stretch
        self.meter.work += work * self.stretch
        return list(children)


def simulate(trace, workers, stretch):
    """Seconds from the end of the race to the end of the search."""
    tree, replay, order = Tree(None, trace.roots), Replay(trace, stretch), count()
    batch_sizer, now, arrivals = BatchSizer(tree), 0.0, []
    free_at, places = (
        [0.0] * workers,
        [(depth, one) for depth in range(SUBTREES_PER_WORKER) for one in range(workers)],
    )
    load = [0] * workers
    while not tree.is_finished:
        while places and batch_sizer.has_one_for(workers, is_idle=load[places[0][1]] == 0):
            worker = heapq.heappop(places)[1]
            load[worker] += 1
            subtree = batch_sizer.lend(workers, float("inf"), dive=False)
            now += PER_SUBTREE + PER_NODE * len(subtree.nodes)
            replay.seconds = 0.0
            outcome = explore(replay, subtree, SimpleNamespace(threshold=-1e300), halt=[0])
            free_at[worker] = max(free_at[worker], now + LATENCY) + replay.seconds
            heapq.heappush(arrivals, (free_at[worker] + LATENCY, next(order), worker, subtree, outcome))
        now = max(now, arrivals[0][0])
        batch_end = now
        while arrivals and arrivals[0][0] <= batch_end:
            *_, worker, subtree, outcome = heapq.heappop(arrivals)
            now += PER_NODE * len(outcome.open_nodes)
            batch_sizer.learn(subtree, outcome)
            tree.take_back(subtree, outcome)
            load[worker] -= 1
            heapq.heappush(places, (load[worker], worker))
    return now


def main(file="ozone_153.npy", s="40"):
    if not (SHARED / "data").exists():
        print("Skipped: set MESP_SHARED to the folder with data/ and reference/.")
        return
    trace = record(instances.matrix(file), int(s))
    in_nodes = sum(seconds for seconds, _, _ in trace.nodes.values())
    print(f"Simulated from {file}, s = {s}: {trace.serial:.1f} s serial, then {len(trace.nodes):,} nodes.\n")
    print(
        "| node times | on one thread | " + " | ".join(f"{workers:,} workers" for workers in WORKERS) + " |"
    )
    print("|---|---|" + "---|" * len(WORKERS))
    for stretch in STRETCHES:
        alone = trace.serial + in_nodes * stretch
        ratios = [alone / (trace.serial + simulate(trace, workers, stretch)) for workers in WORKERS]
        print(
            f"| × {stretch:,} | {alone:,.0f} s | " + " | ".join(f"{ratio:.1f}" for ratio in ratios) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
