"""Array files that contradict their own headers."""

import gzip
import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
from loading_support import load

import mesp
from mesp.planning.rows import read_arrays

BOTH = "2 2 4\n1 1 4\n2 1 1\n1 2 1\n2 2 3"


def market(kind, body):
    return f"%%MatrixMarket matrix {kind}\n{body}\n"


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real symmetric", BOTH, r"\(2, 1\) twice"),
        ("coordinate real hermitian", BOTH, "twice"),
        ("coordinate real skew-symmetric", "2 2 2\n2 1 1\n1 2 -1", "twice"),
        ("coordinate real symmetric", "2 2 3\n1 1 4\n1 1 4\n2 2 3", r"\(1, 1\) twice"),
        ("coordinate integer general", "2 2 2\n1 1 2.7\n2 2 3", "holds 2.7"),
        ("array integer symmetric", "2 2\n4\n1\n2e3", "holds 2e3"),
    ],
)
def test_matrix_market_that_belies_its_banner(tmp_path, kind, body, message):
    with pytest.raises(mesp.InputError, match=message):
        load(tmp_path / "C.mtx", market(kind, body))


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("coordinate real general", BOTH),
        ("coordinate integer symmetric", "2 2 3\n1 1 4\n1 2 1\n2 2 3"),
        ("array integer symmetric", "2 2\n4\n1\n3"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_matrix_market_values(tmp_path, kind, body, encoding):
    content = market(kind, body).encode(encoding)
    assert np.asarray(load(tmp_path / "C.mtx", content).covariance).tolist() == [[4, 1], [1, 3]]


def short_npy(n):
    header = {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue() + bytes(64)


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def mat(**options):
    scipy.io.savemat(stream := io.BytesIO(), {"A": np.eye(3)}, **options)
    return stream.getvalue()


INFLATED = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + mat()[136:])
SHORT = {
    "npz": zipped("A.npy", short_npy(20_000)),
    "mat": mat()[:-9],
    "mat compressed": mat()[:128] + struct.pack("<II", 15, len(INFLATED)) + INFLATED,
    "mat 4": struct.pack("<5i", 0, 20_000, 20_000, 0, 2) + b"A\0" + bytes(64),
    "npy": short_npy(20_000),
    "npy in gzip": gzip.compress(short_npy(20_000)),
    "npz in zip": zipped("A.npz", zipped("A.npy", short_npy(20_000))),
}


@pytest.fixture
def no_memory(monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(np, "load", fail)
    monkeypatch.setattr(scipy.io, "loadmat", fail)


@pytest.mark.usefixtures("no_memory")
@pytest.mark.parametrize("form", SHORT)
def test_a_short_file_is_refused_before_memory_is_taken(tmp_path, form):
    with pytest.raises(mesp.InputError, match="ends early"):
        load(tmp_path / "C", SHORT[form])


@pytest.mark.usefixtures("no_memory")
@pytest.mark.parametrize("form", ["npz", "mat", "mat compressed"])
def test_short_constraints_are_refused_likewise(form):
    with pytest.raises(mesp.InputError, match="ends early"):
        read_arrays(io.BytesIO(SHORT[form]))
