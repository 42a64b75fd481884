"""The public files behind the paper's figures: finding them, and fetching them."""

import logging
from dataclasses import dataclass
from pathlib import Path

from mesp.errors import InputError, import_extra

_BENCHMARKS = (
    "marciafampa/On-computing-with-some-convex-relaxations-for-the-maximum-entropy-sampling-problem"
    "/e0a6c374740b03cb130e06aa9d34aafbce91ddcf/data"
)
_GRIDS = "yongchunli-13/D-optimal-Data-Fusion/4e5d380773ad94f0c29fbb8a913002cd8d7a8e68/data"
_TIMEOUT = 30  # seconds


@dataclass(frozen=True)
class PublicFile:
    folder: str  # repository, commit and folder
    sha256: str


FILES = {
    "data63.mat": PublicFile(_BENCHMARKS, "8aaa2df358208228741704ac198e6bca40f9a582605c3ad763465406ac2b5bfa"),
    "data90.mat": PublicFile(_BENCHMARKS, "a49a3ab56cc8651293482c77a397e412e0dc314af3cc768d6df682565f0d3502"),
    "data124.mat": PublicFile(
        _BENCHMARKS, "e57f05237bf2ee888ddd608ee59aee3e12baff40d297b535d12299d3d1985212"
    ),
    "gain_matrix_118.csv": PublicFile(
        _GRIDS, "6be81a7b84e1d804998012f6430491345548442b9f1d9efab2b5ef355ed78f8e"
    ),
    "gain_matrix_300.csv": PublicFile(
        _GRIDS, "005f3c51ce1ef0031f9f892f0a1114021d371cab6e07d5eec0ef44708903d31d"
    ),
}


def locate(name: str, folder: Path, mirror: str | None) -> Path:
    """The file in `folder` or up to two levels below. If it is not there, it is fetched from `mirror`."""
    for pattern in (name, f"*/{name}", f"*/*/{name}"):
        if found := sorted(folder.glob(pattern)):
            return found[0]
    if mirror is None:
        raise InputError(
            f"{name} is not in {folder}; give --data the folder that holds it, or add --download"
        )
    return _download(name, folder, mirror)


def _download(name: str, folder: Path, mirror: str) -> Path:
    pooch = import_extra("pooch", "download")
    pooch.get_logger().setLevel(logging.WARNING)
    url = f"{mirror.rstrip('/')}/{FILES[name].folder}/{name}"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        return Path(pooch.retrieve(url, f"sha256:{FILES[name].sha256}", name, folder, downloader=downloader))
    except OSError as error:
        raise InputError(f"{url} could not be fetched ({error}); save it in {folder} yourself") from None
    except ValueError:
        raise InputError(
            f"{url} does not have the expected SHA-256, so it was discarded; try again"
        ) from None
