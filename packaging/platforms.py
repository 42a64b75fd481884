"""The platforms that `make wheels` builds for, and what the scripts here share."""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST, BUILD = ROOT / "dist", ROOT / "build"
OLDEST_GLIBC = 28  # 2.28


class Platform(NamedTuple):
    name: str  # of its file in cross/
    python_name: str  # as `sysconfig.get_platform` gives it
    wheel_tag: str
    compiler_packages: list[str]  # Debian's

    @property
    def is_windows(self) -> bool:
        return self.python_name.startswith("win")

    def wheels(self) -> list[Path]:
        return sorted(DIST.glob(f"mesp-*{self.wheel_tag}*.whl"))


_ALL = [
    Platform("linux-x86_64", "linux-x86_64", f"manylinux_2_{OLDEST_GLIBC}_x86_64", ["gcc", "libc6-dev"]),
    Platform(
        "linux-aarch64",
        "linux-aarch64",
        f"manylinux_2_{OLDEST_GLIBC}_aarch64",
        ["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"],
    ),
    Platform("windows-x86_64", "win-amd64", "win_amd64", ["gcc-mingw-w64-x86-64-win32"]),
]
PLATFORMS = {platform.name: platform for platform in _ALL}


def environment(**variables: object) -> dict[str, str]:
    return os.environ | {name: str(value) for name, value in variables.items()}


def run(*command: object, cwd: Path | None = None, **variables: object) -> None:
    """Run a command with further environment variables, and stop if it fails."""
    subprocess.run([str(word) for word in command], cwd=cwd, env=environment(**variables), check=True)


def install_debian(*packages: str) -> None:
    run(HERE / "apt-install", *packages)
