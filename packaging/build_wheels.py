"""Build wheels into dist/, on Debian for x86-64: python packaging/build_wheels.py [PLATFORM ...]"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import abi3info
from platforms import BUILD, DIST, HERE, OLDEST_GLIBC, PLATFORMS, ROOT, Platform, install_debian, run


def describe_python(platform: Platform, folder: Path) -> Path:
    """Write the target's headers, and return a cross file that tells Meson of them (by PEP 739)."""
    headers = folder / "include"
    shutil.copytree(sysconfig.get_path("include"), headers, dirs_exist_ok=True)
    shutil.copy2(HERE / "cross/pyconfig.h", headers)
    suffix = ".pyd" if platform.is_windows else ".abi3.so"
    keys = ["dynamic_stableabi", "dynamic-stableabi"]  # as the PEP spells it, and as Meson 1.12 reads it
    library = dict.fromkeys(keys, str(import_library(folder))) if platform.is_windows else {}
    details = {
        "schema_version": "1.0",
        "base_prefix": str(folder),
        "platform": platform.python_name,
        "language": {"version": sysconfig.get_python_version()},
        "implementation": {"name": "cpython"},
        "abi": {"flags": [], "extension_suffix": suffix, "stable_abi_suffix": suffix},
        "libpython": {"link_extensions": False, **library},
        "c_api": {"headers": str(headers)},
    }
    details_file, cross_file = folder / "build-details.json", folder / "python.ini"
    details_file.write_text(json.dumps(details))
    cross_file.write_text(
        f"[constants]\npython_headers = '{headers}'\n"
        f"[built-in options]\npython.build_config = '{details_file}'\n"
    )
    return cross_file


def import_library(folder: Path) -> Path:
    """What the linker needs of Windows' python3.dll: the names of the stable ABI."""
    exports = [symbol.name for symbol in abi3info.FUNCTIONS]
    exports += [f"{symbol.name} DATA" for symbol in abi3info.DATAS]
    listing, library = folder / "python3.def", folder / "libpython3.a"
    if not library.exists():
        listing.write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *exports, ""]))
        run("x86_64-w64-mingw32-dlltool", "--input-def", listing, "--output-lib", library, cwd=folder)
    return library


def build_wheel(platform: Platform) -> None:
    install_debian(*platform.compiler_packages)
    python_file = describe_python(platform, BUILD / f"{platform.name}-python")
    for old in platform.wheels():
        old.unlink()
    settings = [
        f"-Cbuild-dir={BUILD / platform.name}",
        f"-Csetup-args=--cross-file={python_file}",
        f"-Csetup-args=--cross-file={HERE / 'cross' / platform.name}.ini",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        run(
            *(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", scratch, *settings, ROOT),
            _PYTHON_HOST_PLATFORM=platform.python_name,
            PATH=f"/usr/lib/ccache:{os.environ['PATH']}",  # Meson adds no ccache to a cross file's compiler
        )
        (wheel,) = Path(scratch).glob("*.whl")
        run("abi3audit", "--strict", wheel)
        if not platform.is_windows:
            check_glibc(wheel)
        # meson-python names the Python that built it, but the limited API decides where it runs.
        tags = ["--python-tag=cp311", f"--platform-tag={platform.wheel_tag}"]
        run(sys.executable, "-m", "wheel", "tags", "--remove", *tags, wheel)
        shutil.copy(next(Path(scratch).glob("*.whl")), DIST)


def check_glibc(wheel: Path) -> None:
    """`auditwheel repair` takes no tag of another architecture, so its verdict is read instead."""
    verdict = " ".join(subprocess.check_output(["auditwheel", "show", wheel], text=True).split())
    found = re.search(r'following platform tag: "manylinux_2_(\d+)_', verdict)
    if not found or int(found[1]) > OLDEST_GLIBC:
        sys.exit(f"{verdict}\nThe wheel must load on glibc 2.{OLDEST_GLIBC}; see cross/old_glibc.h.")
    print(f"{wheel.name} needs glibc 2.{found[1]}")


if __name__ == "__main__":
    DIST.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PLATFORMS:
        build_wheel(PLATFORMS[name])
