"""
Check a proof
=============

Write a proof that a choice is the best, and check it without trusting the solver.
"""

import tempfile
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mesp

# %%
# Choose the 6 of 20 random sites whose readings hold the most information.
sites = np.random.default_rng(0).uniform(size=(20, 2))
C = mesp.kernel_covariance(sites, length_scale=0.4, nugget=0.01)
folder = tempfile.TemporaryDirectory()
proof = Path(folder.name, "best.proof")
best = mesp.solve(C, 6, proof=proof, node_limit=500)

# %%
# Anyone who has the matrix and the file can check the answer.
print(mesp.verify(C, proof, s=6))

# %%
# The proof holds for that matrix and that question alone.
print(mesp.verify(C + 0.001 * np.eye(20), proof).reason)
print(mesp.verify(C, proof, s=7).reason)
folder.cleanup()

# %%
# This problem is small enough to try every choice. None is above the bound.
choices = np.array(list(combinations(range(20), 6)))
values = np.linalg.slogdet(C[choices[:, :, None], choices[:, None, :]]).logabsdet

figure, axes = plt.subplots(layout="constrained")
axes.hist(values, bins=80, log=True, label=f"all {len(values):,} choices")
axes.axvline(best.bound, color="red", label="the proven bound")
axes.set(xlabel="log det C[S,S]", ylabel="choices")
axes.legend()
plt.show()
