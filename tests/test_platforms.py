"""The rules of other systems, acted out on this one. packaging/smoke.py meets some of them for real."""

import errno
import importlib
import os
import sys
from types import SimpleNamespace

import pytest
import scipy
from plan_support import call, network

import mesp.native
from mesp import atomic, blas


def act_as(monkeypatch, module, platform):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform))


def hold_open(monkeypatch, attempts):
    """As Windows, while another program has the file open for so many attempts."""
    refusals, replace = iter(range(attempts)), os.replace

    def refusing(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    act_as(monkeypatch, atomic, "win32")
    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda seconds: None))


def test_a_file_that_is_open_for_a_moment_is_replaced(monkeypatch, tmp_path):
    hold_open(monkeypatch, attempts=3)
    with atomic.atomic_write(tmp_path / "a.csv") as stream:
        stream.write(b"new")
    assert (tmp_path / "a.csv").read_bytes() == b"new"


def test_a_file_that_stays_open_is_kept_and_the_cure_is_named(monkeypatch, tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"old")
    hold_open(monkeypatch, attempts=1000)
    with pytest.raises(PermissionError, match="close it"), atomic.atomic_write(path) as stream:
        stream.write(b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_a_name_in_other_case_does_not_overwrite_the_input(capsys, monkeypatch, tmp_path, platform):
    act_as(monkeypatch, atomic, platform)
    result = call(capsys, "solve", network(tmp_path).path, "-s", 3, "--proof", tmp_path / "c.CSV")
    assert result.code == 2
    assert "would overwrite" in result.err


def test_accelerate_is_switched_to_one_thread_and_back(monkeypatch):
    settings = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: settings[-1], BLASSetThreading=settings.append)
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with blas.one_blas_thread():
        assert settings == [0, 1]
    assert settings == [0, 1, 0]


@pytest.mark.skipif(sys.platform == "darwin", reason="it is there")
def test_a_missing_accelerate_is_no_error(monkeypatch):
    act_as(monkeypatch, blas, "darwin")
    assert blas._accelerate.__wrapped__() is None


def test_a_scipy_with_64_bit_integers_is_refused_at_import(monkeypatch):
    config = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(scipy, "show_config", lambda mode: config)
    with pytest.raises(ImportError, match=r"64-bit integers.*pip install"):
        importlib.reload(mesp.native)
