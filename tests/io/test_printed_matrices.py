"""Correlations as statistics programs print them, and the repair of an indefinite matrix."""

import numpy as np
import pandas as pd
import pytest
from loading_support import load
from plan_support import call

import mesp

NAMES = ["age", "N", "displacement"]
R = pd.DataFrame([[1, 0.512, 0.2], [0.512, 1, -0.31], [0.2, -0.31, 1]], NAMES, NAMES)
SPSS = """Correlations,,,,
,,age,N,displacement
age,Pearson Correlation,1,.512**,.200
,Sig. (2-tailed),,<.001,.020
,N,50,50,50
N,Pearson Correlation,.512**,1,-.310*
,Sig. (2-tailed),<.001,,.020
,N,50,50,50
displacement,Pearson Correlation,.200,-.310*,1
,Sig. (2-tailed),.020,.020,
,N,50,50,50
**. Correlation is significant at the 0.01 level (2-tailed).,,,,
"""
STATA = """. pwcorr age N displacement, sig obs star(5)
(obs=50)

             |      age        N
-------------+------------------
         age |   1.0000
             |
             |       50
           N |   0.5120*  1.0000
             |   0.0001
             |       50       50
displacement |   0.2000  -0.3100*
             |   0.0200   0.0200
             |       50       50

             | displa~t
-------------+---------
displacement |   1.0000
"""
PRINTED = {
    "SPSS": SPSS,
    "in German": SPSS.replace(",", ";")
    .replace(".", ",")
    .replace("Sig,", "Signifikanz")
    .replace("Pearson Correlation", "Korrelation nach Pearson"),
    "Spearman": "".join(
        ("Spearman's rho," if line.startswith("age") else ",") + line for line in SPSS.splitlines(True)
    ),
    "as text": SPSS.replace(",", "  "),
    "a triangle": ",,age,N,displacement\nage,r,--\n"
    "N,r,.512**,--\n,p-value,.001\ndisplacement,r,.200,-.310*,--\n",
    "a journal's": ",M,SD,1,2\n1. age,30.1,4.2,-,\n2. N,3.2,1.1,.512**,-\n3. displacement,2,.9,.2,-.31*\n",
    "Stata": STATA,
    "Stata, plain": "  |  age N displa~t\n----+----\n"
    "age | 1.0000\nN | 0.5120 1.0000\ndisplacement | 0.2000 -0.3100 1.0000\n",
    "R, in panels": R.iloc[:, :2].to_string() + "\n" + R.iloc[:, 2:].to_string(),
    "remarks": R.assign(remarks=["checked", "", "new, 2021"]).to_csv(),
    "remarks in front": R.reset_index().assign(kind="r").iloc[:, [4, 0, 1, 2, 3]].to_csv(index=False),
}


@pytest.mark.parametrize("form", PRINTED)
def test_each_print_gives_the_correlations(tmp_path, form):
    pd.testing.assert_frame_equal(load(tmp_path / "r.txt", PRINTED[form]).covariance, R)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (R.to_csv().replace("-0.31", "(0.31)"), r"brackets, first '\(0.31\)' on line 3"),
        (SPSS + SPSS, "several tables"),
        (SPSS.replace(",,age", ",,years"), "printed correlations"),
    ],
    ids=["brackets", "two tables", "other names"],
)
def test_the_message_names_the_cause(tmp_path, text, cause):
    with pytest.raises(mesp.InputError, match=cause):
        load(tmp_path / "r.csv", text)


def test_repair_finds_the_nearest_correlations_and_keeps_the_variances(tmp_path, capsys):
    scale = np.outer([1, 2, 30], [1, 2, 30])
    np.save(path := tmp_path / "C.npy", scale * [[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert "--repair" in call(capsys, "solve", path, "-s", 2).err
    dataset = load(path, repair=True)
    # The example of Higham (2002), "Computing the nearest correlation matrix".
    nearest = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]
    np.testing.assert_allclose(dataset.covariance / scale, nearest, atol=5e-5)
    assert "more than 0.24 (0.53 in the Frobenius norm) and has rank 2" in dataset.notes[0]
    assert call(capsys, "solve", path, "-s", 2, "--repair", "--json").json["status"] == "optimal"


def test_repair_leaves_a_sound_matrix_alone(tmp_path):
    assert load(tmp_path / "r.csv", R.to_csv(), repair=True).covariance.equals(R)
