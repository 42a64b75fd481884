"""The stable ABI's cost: python benchmarks/stable_abi.py PYTHON OTHER_PYTHON

Give the second a build of mesp that was made with -Csetup-args=-Dpython.allow_limited_api=false.
They take turns at the same searches on one thread, and the least process time of each counts.
"""

import subprocess
import sys
import time

import instances

import mesp

ROUNDS = 5
SEARCHES = [  # objective, file, s, node limit
    ("entropy", "data63.mat", 30, None),
    ("entropy", "data90.mat", 45, 1000),
    ("entropy", "data124.mat", 60, 500),
    ("entropy", "gain_matrix_118.csv", 20, None),
    ("variance", "data63.mat", 8, 500),
    ("a-optimal", "data63.mat", 20, 500),
]


def serve():
    for line in sys.stdin:
        objective, file, size, node_limit = SEARCHES[int(line)]
        covariance = instances.matrix(file)
        began = time.process_time()
        solution = mesp.solve(
            covariance, size, objective=objective, node_limit=node_limit, time_limit=None, threads=1
        )
        print(time.process_time() - began, solution.nodes, flush=True)


def measure(server, index):
    print(index, file=server.stdin, flush=True)
    seconds, nodes = server.stdout.readline().split()
    return float(seconds), int(nodes)


def compare(pythons):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [subprocess.Popen([python, __file__], **pipes) for python in pythons]
    print("| search | nodes | first, s | second, s | ratio |\n|---|---|---|---|---|")
    totals = [0.0, 0.0]
    for index, (objective, file, size, _) in enumerate(SEARCHES):
        rounds = [[measure(server, index) for server in servers] for _ in range(ROUNDS)]
        (first, nodes), (second, other_nodes) = map(min, zip(*rounds, strict=True))
        totals = [totals[0] + first, totals[1] + second]
        cells = f"{nodes}, {other_nodes} | {first:.3f} | {second:.3f} | {first / second:.3f}"
        print(f"| {objective}, {file}, s = {size} | {cells} |", flush=True)
    print(f"| all | | {totals[0]:.3f} | {totals[1]:.3f} | {totals[0] / totals[1]:.3f} |")
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    compare(sys.argv[1:]) if sys.argv[1:] else serve()
