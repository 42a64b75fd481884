"""
Place PMUs
==========

Put 8 phasor measurement units on the IEEE 57-bus grid, where they tell most about its voltage angles.
``mesp pmu case57 -s 8 --meters flows`` does this in one line. Here the model is written out, so that you can
change it.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from pypower.case57 import case57

import mesp

# %%
# A meter on each branch reads the difference of its ends' angles, over the reactance times the tap ratio, to
# within 0.02 per unit. Bus 1 is the reference, whose angle is 0.
start, end, reactance, tap = case57()["branch"][:, [0, 1, 3, 8]].T
buses = np.arange(2, 58)
incidence = (start[:, None] == buses) * 1.0 - (end[:, None] == buses)
meters = incidence / (reactance * np.where(tap, tap, 1))[:, None] / 0.02
gain = meters.T @ meters

# %%
# A PMU reads its own bus's angle to within 0.00035 rad. Each candidate is a row, divided by that error.
pmus = pd.DataFrame(np.eye(len(buses)) / 0.00035, index=buses)
best = mesp.fuse(gain, pmus, 8, node_limit=500)
print(best)

# %%
# The error of each angle, before and after:
chosen = pmus.loc[best.labels].to_numpy()
before, after = (np.degrees(np.linalg.inv(G).diagonal() ** 0.5) for G in (gain, gain + chosen.T @ chosen))

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
axes.bar(buses, before, color="lightgrey", label="meters alone")
axes.bar(buses, after, label="with 8 PMUs")
axes.plot(best.labels, before[best.indices] + 0.01, "rv", label="a PMU")
axes.set(xlabel="bus", ylabel="standard error of the angle, degrees")
axes.legend()
plt.show()
