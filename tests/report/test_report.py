"""The plots, and the HTML page as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import pytest
from plan_support import HOSTILE, call, network

LABELS = [*HOSTILE, "東京", "W" * 90]
SHOWN = [label.replace("\x1b", r"\x1b") for label in LABELS]

# The reports allow no script, so a page of our own frames them and measures from outside.
PROBE = """<!DOCTYPE html><body>%s<pre id="findings"></pre><script>
onload = () => findings.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  return {
    title: page.title, text: page.body.textContent, scripts: all("script").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    loaded: frame.contentWindow.performance.getEntriesByType("resource").length,
    figures: all("svg").map(svg => svg.getBoundingClientRect()).map(box => Math.min(box.width, box.height)),
    mapped: all("#map text").map(text => text.textContent),
  };
}));
</script>"""


def open_in_chromium(page):
    """The page's markup once it has loaded, with the browser cut off from every network."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        give_up = pytest.fail if os.environ.get("MESP_REQUIRE_CHROMIUM") else pytest.skip
        give_up(
            "Chromium is not installed, so the report was not opened; `make chromium` installs it on Debian"
        )
    flags = """--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run --disable-sync
        --disable-background-networking --disable-component-update --disable-default-apps --no-pings
        --disable-domain-reliability --no-proxy-server --allow-file-access-from-files --dump-dom"""
    own = [f"--user-data-dir={page.parent / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [browser, *flags.split(), *own, page.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout


@pytest.mark.slow
def test_reports_in_a_browser_wide_and_narrow(tmp_path, capsys):
    net = network(tmp_path, LABELS)
    net.sites.assign(region=["<script>1</script>", "$y$", "<img src=x>"] * 3).to_csv(net.table, index=False)
    rules = [
        net.path,
        "--sites",
        net.table,
        "--quota",
        "region=:3",
        "--min-distance",
        "1km",
        "--present",
        "$x$",
    ]
    kept = ",".join(HOSTILE[:5])
    assert (
        call(
            capsys, "solve", *rules, "-s", 6, "--keep", kept, "--top", 3, "--report", tmp_path / "a.html"
        ).code
        == 0
    )
    assert call(capsys, "sweep", *rules, "-s", "2:9", "--report", tmp_path / "b.html").code == 0
    frames = [
        f'<iframe src="{name}.html" width="{width}"></iframe>' for name in "ab" for width in (1280, 340)
    ]
    (tmp_path / "probe.html").write_text(PROBE % "".join(frames))

    markup = open_in_chromium(tmp_path / "probe.html")
    findings = json.loads(html.unescape(re.search(r'"findings">(.*?)</pre>', markup, re.S)[1]))
    assert [page["title"] for page in findings] == ["The best 6 of 9 variables"] * 2 + [
        "How many of 9 variables?"
    ] * 2
    assert [len(page["figures"]) for page in findings] == [3, 3, 2, 2]
    for page in findings:
        assert (page["scripts"], page["loaded"], page["overflow"]) == (0, 0, 0)
        assert min(page["figures"]) > 200
        assert all(
            text in page["text"] for text in [*SHOWN, "<img src=x>", "How the input was read", "C.csv"]
        )
    for page in findings[:2]:
        assert {"=1+1", "[red]", "$x$"} <= set(page["mapped"])
        assert all(text in page["text"] for text in ("Proven optimal", "Alternatives", "best replacement"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ("-s 3 --cost price --budget 0", 1, "Infeasible: no choice"),
        ("-s 5 --time-limit 0", 0, "Not proven optimal"),
        ("-s 11", 0, "explains 100.0%"),
    ],
)
def test_each_standing_has_a_page_that_needs_nothing_else(tmp_path, capsys, options, code, words):
    net, files = network(tmp_path), ["--report", tmp_path / "a.html", "--plot", tmp_path / "a.svg"]
    assert call(capsys, "solve", net.path, "--sites", net.table, *options.split(), *files).code == code
    page = (tmp_path / "a.html").read_text()
    assert words in page
    assert not re.search(r"https?:|<script|@import|src=|href=\"(?!#|data:)|url\((?!#)", page)
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]*)', page)) <= set(ids)


@pytest.mark.slow
def test_plots_keep_labels_as_text_whatever_the_users_settings(tmp_path, capsys):
    net = network(tmp_path, LABELS)
    plots = [f"--plot={tmp_path / name}" for name in ("a.svg", "a.PNG", "a.pdf")]
    with matplotlib.rc_context({"text.usetex": True}):
        run = call(
            capsys, "solve", net.path, "-s", 2, "--sites", net.table, "--keep", "[red],Köln & Co", *plots
        )
    assert run.code == 0
    texts = {element.text for element in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")}
    assert set(SHOWN[1:-1]) <= texts
    assert any(text.startswith("<script>") for text in texts)
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert "a.PNG: its font lacks letters" in run.err
