"""`mesp inspect`."""

import pandas as pd
import pytest
from loading_support import load, long_form, readings
from plan_support import call

FRAME = readings(gaps=0.1, names=["Ash", "Box", "a\x1b[2Jb"])
LONG = "Invented levels\n\n" + long_form(FRAME).assign(flag="ok").to_csv(sep=";", decimal=",", index=False)
SITES = "id;Breite;Länge;cost\n01;50°30';8°15';2,5\n02;51°;9°;3\n03;52°6';7°;1\n"


def test_it_shows_what_was_understood(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(LONG)
    shown = call(capsys, "inspect", tmp_path / "a.csv")
    seen = FRAME.notna().astype(int)
    for words in (
        "Kind: readings",
        "Header: line 3",
        "date time dates or times 40",
        "station station text 3",
        "value readings numbers",
        "flag set aside",
        f"2021-01-03 {FRAME.Ash.iloc[0]}",
        f"Box {FRAME.Box.count()} {seen.Box.mean():.0%} {FRAME.Box.min()} {FRAME.Box.max()}",
        f"{(seen.T @ seen).min().min()} at the least",
    ):
        assert words in shown.words
    assert shown.code == 0 and "\x1b" not in shown.out
    assert "mesp inspect" in call(capsys, "solve", tmp_path / "a.csv", "-s", 1).err.splitlines()[0]


@pytest.mark.parametrize("text", [LONG, SITES, FRAME.cov().to_csv(sep="\t")], ids=["long", "sites", "matrix"])
def test_the_clean_table_gives_the_same_matrix(tmp_path, capsys, text):
    expected = load(tmp_path / "a.txt", text.replace("\x1b", "")).covariance
    assert call(capsys, "inspect", tmp_path / "a.txt", "--output", tmp_path / "clean.csv").code == 0
    pd.testing.assert_frame_equal(load(tmp_path / "clean.csv").covariance, expected, check_exact=True)
    assert len(pd.read_csv(tmp_path / "clean.csv").select_dtypes("number").columns) >= 3


def test_a_refusal_comes_with_what_was_seen(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("# about\nwhen,0=low,1=mid\n" + FRAME.iloc[:, :2].to_csv(header=False))
    shown = call(capsys, "inspect", tmp_path / "a.csv")
    assert shown.code == 2 and "--header-line" in shown.err
    assert "1 # about 2 when 0=low 1=mid 3 2021-01-03" in shown.words


def test_a_network(capsys):
    assert "9 buses and 9 branches" in (words := call(capsys, "inspect", "case9").words)
    assert "1 1 4 0.0576" in words
