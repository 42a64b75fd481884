"""`mesp reproduce` on small stand-ins for the public files, and its download from a loopback server."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import enumerate_values, random_covariance, shared_file
from typer.testing import CliRunner

import mesp
from mesp.cli.app import app
from mesp.paper import data as paper_data
from mesp.paper.experiments import EXPERIMENTS, matching_deviations, set_up

C = random_covariance(np.random.default_rng(0), 6)


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.slow
def test_tables_and_figures(tmp_path):
    (tmp_path / "data/deeper").mkdir(parents=True)
    savemat(tmp_path / "data/deeper/data63.mat", {"C": C})
    np.savetxt(tmp_path / "data/gain_matrix_300.csv", np.diag(np.arange(1.0, 13)) + 0.1, delimiter=",")
    done = reproduce("--data", tmp_path / "data", "--out", tmp_path / "out", "--figures", "1,6")
    assert "condition number 6.50. The paper does not give its PMU deviations" in done.output

    table = pd.read_csv(tmp_path / "out/figure1.csv")
    assert table.s.tolist() == [2, 3, 4, 5]
    assert table.best_known.tolist() == pytest.approx([enumerate_values(C, s)[1].max() for s in table.s])
    assert table.linx.tolist() == pytest.approx([mesp.bound(C, s, "linx").value for s in table.s])
    assert table.fact_gap.tolist() == pytest.approx((table.fact - table.best_known).tolist(), abs=1e-8)
    assert pd.read_csv(tmp_path / "out/figure6.csv").s.tolist() == [10]
    assert (tmp_path / "out/figure6.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("condition", "equal"), [(5, True), (300, False)])
def test_deviations_match_the_condition_number(condition, equal):
    gain = np.diag(np.arange(12.0, 0, -1)) + 0.1
    sigma = matching_deviations(gain, condition)
    assert np.linalg.cond(np.eye(12) + np.linalg.inv(gain) / np.outer(sigma, sigma)) == pytest.approx(
        condition
    )
    assert (np.ptp(sigma) == 0) == equal


@pytest.mark.slow
def test_the_public_files_give_the_papers_condition_numbers():
    printed = ["48.42", "200.45", "78,340.48", "313.27", "2,690,744.66", "6.50", "5,498.76"]
    for (number, experiment), condition in zip(EXPERIMENTS.items(), printed, strict=True):
        path = paper_data.locate(experiment.file, shared_file("data"), None)
        assert hashlib.sha256(path.read_bytes()).hexdigest() == paper_data.FILES[experiment.file].sha256
        assert set_up(number, path).title.endswith(condition)


def test_bad_requests(tmp_path):
    with pytest.raises(mesp.InputError, match=r"data63\.mat is not in .* add --download"):
        reproduce("--data", tmp_path, "--out", tmp_path / "out")
    with pytest.raises(mesp.InputError, match="from 1 to 7"):
        reproduce("--data", tmp_path, "--figures", 8)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server that holds a stand-in for data63.mat where the real one is expected."""
    served = tmp_path / "server" / paper_data.FILES["data63.mat"].folder / "data63.mat"
    served.parent.mkdir(parents=True)
    savemat(served, {"C": C[:3, :3]})
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "server")
    ) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield f"http://127.0.0.1:{server.server_port}", served
        server.shutdown()
        thread.join()


@pytest.mark.slow
def test_a_download_is_checked_and_then_reused(tmp_path, monkeypatch, mirror):
    url, served = mirror
    data = tmp_path / "data"
    arguments = ["--data", data, "--out", tmp_path / "out", "--download", "--mirror", url, "--figures"]
    with pytest.raises(mesp.InputError, match="expected SHA-256"):
        reproduce(*arguments, 1)
    with pytest.raises(mesp.InputError, match=r"could not be fetched.*404"):
        reproduce(*arguments, 2)
    assert not list(data.iterdir())

    content = served.read_bytes()
    pinned = paper_data.PublicFile(paper_data.FILES["data63.mat"].folder, hashlib.sha256(content).hexdigest())
    monkeypatch.setitem(paper_data.FILES, "data63.mat", pinned)
    reproduce(*arguments, 1)
    assert (tmp_path / "out/figure1.png").exists()
    served.unlink()
    assert paper_data.locate("data63.mat", data, url).read_bytes() == content
