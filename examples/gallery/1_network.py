"""
Thin a network
==============

Keep 6 of 24 stations, so that they predict the others best, and test that on unseen days.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mesp

# %%
# The readings are synthetic: a year of weather that decorrelates over 120 km, with a tenth of it missing.
rng = np.random.default_rng(1)
sites = pd.DataFrame(rng.uniform(0, 200, (24, 2)), [f"S{i:02}" for i in range(24)], ["x_km", "y_km"])
weather = 9 * mesp.kernel_covariance(sites, length_scale="120km", nugget=0.05)
values = rng.multivariate_normal(np.full(24, 10), weather, 365, method="cholesky")
readings = pd.DataFrame(values, pd.date_range("2024-01-01", periods=365), sites.index)
readings = readings.mask(rng.random(readings.shape) < 0.1)

# %%
# Choose, and draw how much of each station's variance the six explain.
data = mesp.read(readings)
best = mesp.solve(data, 6, objective="variance", node_limit=500)
print(best)

figure, axes = plt.subplots(layout="constrained")
dots = axes.scatter(sites.x_km, sites.y_km, c=mesp.assess(data, best).explained, s=90)
axes.plot(*sites.loc[best.labels].to_numpy().T, "ro", markersize=17, fillstyle="none", label="kept")
axes.set(xlabel="x, km", ylabel="y, km", aspect="equal")
figure.colorbar(dots, label="share of the variance explained")
figure.legend(loc="outside upper left")

# %%
# The proof is about the estimated covariance. Validation hides each third of the year in turn, chooses
# without it, and predicts it.
check = mesp.cross_validate(readings, 6, folds=3, node_limit=20)
print(check)
plt.show()
