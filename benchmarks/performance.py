"""Every table of docs/performance.md, in its order: python benchmarks/performance.py [SECTION ...]

Run it on an idle machine. Each section is a script beside this one, in its own process. Exits 1 if one fails.
"""

import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from tables import print_table
from timing import SHARED, measure_g

SECTIONS = {
    "variance": "prediction_objectives.py proofs gaps",
    "entropy": "solver.py targets sizes others constrained optima large",
    "other-objectives": "paper_objectives.py speed scikit-learn inverse",
    "threads": "parallel.py",
    "hardest": "solver.py hardest",
    "proofs": "proofs.py cost",
    "bounds": "bound_speed.py",
    "reading": "estimation.py",
    "start-up": "solver.py startup",
}


def processor():
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main(names):
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    if not (SHARED / "reference").exists():
        sys.exit("set MESP_SHARED to the folder with data/ and reference/")
    start, units, failed = time.perf_counter(), [], []
    for name in names or SECTIONS:
        print(f"# {name}, from second {time.perf_counter() - start:.0f}\n", flush=True)
        units.append(measure_g())
        script, *parts = SECTIONS[name].split()
        if subprocess.run([sys.executable, Path(__file__).with_name(script), *parts]).returncode:
            failed.append(name)
    versions = ", ".join([platform.python_version(), version("numpy"), version("scipy")])
    unit, minutes = f"{min(units):.3f} to {max(units):.3f}", round((time.perf_counter() - start) / 60)
    print("# machine\n")
    print_table(
        "processor|cores|Python, NumPy, SciPy|G, seconds|minutes for all tables",
        [[processor(), os.cpu_count(), versions, unit, minutes]],
    )
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
