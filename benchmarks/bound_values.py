"""Every bound at every s on the public matrices, against the published and the reference values."""

import sys

import instances
import pandas as pd
from timing import SHARED

import mesp

# The reference column, and the arguments that should give it.
COLUMNS = {
    "aug_fact": {"method": "aug-fact"},
    "ddf_r": {"method": "ddf-r"},
    "fact": {"method": "fact"},
    "fact_complement": {"method": "fact", "complement": True},
    "linx": {"method": "linx"},
    "mix_lf": {"method": "mix-lf"},
    "linx_double": {"method": "linx-double"},
}


def main() -> None:
    if not (SHARED / "reference").exists():
        print(f"Skipped: no reference values in {SHARED}; set MESP_SHARED.", file=sys.stderr)
        return
    published, computed = (
        pd.read_csv(SHARED / f"reference/{k}_bounds.csv") for k in ("published", "computed")
    )
    print(
        "| n | bound | sizes | converged | most above the reference | most below |\n|---|---|---|---|---|---|"
    )
    for n, table in published.merge(computed, how="left").groupby("n"):
        C = instances.matrix(f"data{n}.mat")
        for column in ["fact"] if n == 2000 else COLUMNS:
            rows = table.dropna(subset=column)
            results = [mesp.bound(C, s, **COLUMNS[column]) for s in rows.s]
            errors = [result.value for result in results] - rows[column]
            converged = sum(result.status == "converged" for result in results)
            above, below = max(errors.max(), 0), max(-errors.min(), 0)
            print(f"| {n} | {column} | {len(rows)} | {converged} | {above:.1e} | {below:.1e} |", flush=True)


if __name__ == "__main__":
    main()
