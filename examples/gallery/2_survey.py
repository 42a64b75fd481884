"""
Map a survey, and plan the next
===============================

Map the zinc in a square kilometre of soil from 40 samples, and find the 6 further samples that help most.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mesp

# %%
# The survey is synthetic, and has left out the east of the area.
rng = np.random.default_rng(0)
sites = pd.DataFrame(rng.uniform(0, [700, 1000], (40, 2)), columns=["x_m", "y_m"])
C = mesp.kernel_covariance(sites, kernel="exponential", length_scale="400m", nugget=0.05)
sites["zinc"] = rng.multivariate_normal(np.full(40, 300), 60**2 * C, method="cholesky")

centres = np.arange(25, 1000, 50)
grid = pd.DataFrame([(x, y) for y in centres for x in centres], columns=["x_m", "y_m"])

# %%
# Kriging fits a kernel to the samples, and estimates each cell of the grid.
found = mesp.krige(sites.zinc, sites, grid, kernel="exponential")
print(found.fit)

# %%
# Choose among the cells. On a grid, expect a good choice and a bound, which the first node gives.
new = mesp.extend(sites.zinc, sites, grid, 6, kernel="exponential", node_limit=1)
print(new)

maps = {"Zinc, mg/kg": found.mean, "Its standard error": found.std, "With 6 more samples": new.std_after}
errors = {"cmap": "Oranges", "vmin": found.std.min(), "vmax": found.std.max()}
figure, panels = plt.subplots(1, 3, figsize=(10, 4.3), sharey=True, layout="constrained")
for axes, (title, values), colours in zip(panels, maps.items(), ({}, errors, errors), strict=True):
    image = axes.pcolormesh(centres, centres, values.to_numpy().reshape(20, 20), **colours)
    axes.plot(sites.x_m, sites.y_m, "k.")
    axes.set(title=title, xlabel="x, m", aspect="equal")
    figure.colorbar(image, location="bottom")
panels[2].plot(*grid.loc[new.labels].to_numpy().T, "b^")
plt.show()
