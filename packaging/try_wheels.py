"""Run the smoke test on the wheels in dist/: python packaging/try_wheels.py [PLATFORM ...]"""

import subprocess
import sys
import tempfile
from pathlib import Path

from platforms import HERE, PLATFORMS, environment
from runtimes import RUNTIMES, Runtime


def run_python(runtime: Runtime, *arguments: object, cwd: Path) -> None:
    """Through pipes, since Python under Wine cannot start on other streams."""
    done = subprocess.run(
        [str(word) for word in (*runtime.python, *arguments)],
        input=b"",
        capture_output=True,
        cwd=cwd,
        env=environment(**runtime.variables),
    )
    print((done.stdout + done.stderr).decode(errors="replace"), flush=True)
    done.check_returncode()


def main(names: list[str], scratch: Path) -> None:
    runtimes = []
    for name in names:
        if len(wheels := PLATFORMS[name].wheels()) != 1:
            sys.exit(f"dist/ must hold one wheel for {name}; run `make wheels`")
        runtimes.append(RUNTIMES[name](wheels[0], scratch))
        run_python(runtimes[-1], "-m", "mesp", "pmu", "case118", "-s", 20, cwd=scratch)
        run_python(runtimes[-1], HERE / "smoke.py", "exchange", cwd=scratch)
    if len(runtimes) > 1:  # the first has yet to see what the others wrote
        run_python(runtimes[0], HERE / "smoke.py", "exchange", cwd=scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1:] or list(PLATFORMS), Path(folder))
