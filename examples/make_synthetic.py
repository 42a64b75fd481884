"""Write the synthetic example tables beside this script. No number in them was measured.

Sixteen invented temperature stations share a yearly cycle and weather that decorrelates over 150 km.
The readings have gaps, one station started late, and one logger writes -999 when it fails.
Six of them go on for four more weeks, and a grid holds the places where new ones could be built.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import mesp

NAMES = "Alder Birch Cedar Dogwood Elm Fir Ginkgo Hazel Ironwood Juniper Kapok Larch Maple Nutmeg Oak Pine"
KEPT = "Alder Dogwood Ironwood Maple Nutmeg Oak"


def main() -> None:
    rng = np.random.default_rng(1)
    names = NAMES.split()
    sites = pd.DataFrame(rng.uniform(0, 200, (len(names), 2)).round(1), names, ["x_km", "y_km"])
    weather = 9 * mesp.kernel_covariance(sites, length_scale=150, nugget=0.02).to_numpy()

    def weeks(first: str, count: int) -> pd.DataFrame:
        dates = pd.date_range(first, periods=count, freq="7D", name="date")
        season = 10 - 9 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 20) / 365.25)
        values = season[:, None] + rng.standard_normal((count, len(names))) @ np.linalg.cholesky(weather).T
        values[rng.random(values.shape) < 0.15] = np.nan
        return pd.DataFrame(values.round(1), dates, names)

    readings = weeks("2021-01-03", 208)
    readings.iloc[:-6, names.index("Pine")] = np.nan
    readings.iloc[60:66, names.index("Elm")] = -999

    folder = Path(__file__).parent
    readings.to_csv(folder / "synthetic_readings.csv", float_format="%g")
    sites.to_csv(folder / "synthetic_sites.csv", index_label="station")
    weeks("2024-12-29", 4)[KEPT.split()].to_csv(folder / "synthetic_new.csv", float_format="%g")
    grid = {f"{'ABCDEFG'[i]}{j + 1}": (10 + 30 * i, 10 + 30 * j) for i in range(7) for j in range(7)}
    candidates = pd.DataFrame.from_dict(grid, orient="index", columns=sites.columns)
    candidates.to_csv(folder / "synthetic_candidates.csv", index_label="site")


if __name__ == "__main__":
    main()
