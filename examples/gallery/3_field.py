"""
Place sensors in a field
========================

Choose 8 of a grid's 1,200 cells, and rebuild an unseen snapshot from their readings.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import mesp

# %%
# The field is synthetic: 121 smooth random snapshots. Yours may come from ``xr.open_dataset("sst.nc").sst``.
noise = np.random.default_rng(0).normal(size=(121, 30, 40))
grid = {"lat": np.arange(30.5, 60), "lon": np.arange(-49.5, -10)}
field = xr.DataArray(20 * gaussian_filter(noise, (0, 7, 7)), grid, ("time", "lat", "lon"), name="anomaly")
history, truth = field[:-1], field[-1:]

# %%
# Neighbouring cells are so alike that countless choices nearly tie. So ask for a good choice and a bound,
# which the first node gives. With ``dense=False`` the covariance matrix is never formed.
C = mesp.estimate_covariance(history, dense=False)
found = mesp.solve(C, 8, objective="variance", node_limit=1)
print(found)

# %%
# New readings are a field that is missing wherever there is no sensor.
seen = xr.full_like(truth, np.nan)
for lat, lon in found.labels:
    seen.loc[:, lat, lon] = truth.loc[:, lat, lon]
rebuilt = mesp.predict(history, seen).mean

figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
for axes, snapshot, title in zip(panels, (truth, rebuilt), ("The truth", "From 8 sensors"), strict=True):
    image = axes.pcolormesh(field.lon, field.lat, snapshot[0], cmap="RdBu_r", vmin=-2.5, vmax=2.5)
    axes.plot(*np.transpose(found.labels)[::-1], "ko")
    axes.set(title=title, xlabel="longitude")
panels[0].set_ylabel("latitude")
figure.colorbar(image, label="anomaly")
plt.show()
