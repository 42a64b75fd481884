"""Covariance matrices, in every form in which they are saved."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from loading_support import load, readings
from support import random_covariance, run_mesp, shared_file

import mesp
from mesp.cli.commands.covariance import covariance as covariance_command
from mesp.cli.options.inputs import InputOptions
from mesp.cli.options.planning import SiteOptions

C = random_covariance(np.random.default_rng(0), 6)
NAMES = ["A", "b c", "007", "NA", "É", "1e3"]
IDS = ["028468", "050109", "17", "4", "5", "600"]
COUNTED = list("012345")


def lines(rows, separator=" "):
    return "".join(
        separator.join(x if isinstance(x, str) else repr(float(x)) for x in row) + "\n" for row in rows
    )


def frame(names, index=None):
    return pd.DataFrame(C, names if index is None else index, names)


def saved(save, *arguments, **named):
    save(stream := io.BytesIO(), *arguments, **named)
    return stream.getvalue()


LOWER, UPPER = [C[i, : i + 1] for i in range(6)], [C[i, i:] for i in range(6)]
FORMS = {
    "spaces": (lines(C), None),
    "commas": (lines(C, ","), None),
    "savetxt": (saved(np.savetxt, C, header="made in 2020"), None),
    "savetxt names": (saved(np.savetxt, C, header="a,b,c,d,e,f", delimiter=","), list("abcdef")),
    "Fortran": (saved(np.savetxt, C).replace(b"e", b"D"), None),
    "title": ("Covariance of 6 sites\n\n" + lines(C) + "Source: invented\n", None),
    "title of six words": ("Covariance of the six invented sites\n\n" + lines(C), None),
    "pandas": (frame(NAMES).to_csv(), NAMES),
    "pandas default": (pd.DataFrame(C).to_csv(), COUNTED),
    "pandas no index": (pd.DataFrame(C).to_csv(index=False), COUNTED),
    "pandas default index": (frame(NAMES, range(6)).to_csv(), NAMES),
    "header only": (frame(NAMES).to_csv(index=False), NAMES),
    "index only": (frame(NAMES).to_csv(header=False), NAMES),
    "ids": (frame(IDS).to_csv(index_label="id"), IDS),
    "ids no index": (frame(IDS).to_csv(index=False), IDS),
    "rows in another order": (frame(NAMES).iloc[::-1].to_csv(), NAMES),
    "R csv": (
        frame([f"V{i}" for i in range(1, 7)], range(1, 7)).to_csv(quoting=2),
        [f"V{i}" for i in range(1, 7)],
    ),
    "R table": (frame(NAMES).to_csv(sep=" ", quoting=2, index_label=False), NAMES),
    "R table of ids": (frame(IDS).to_csv(sep=" ", quoting=2, index_label=False), IDS),
    "R renamed ids": (frame(["X" + name for name in IDS], IDS).to_csv(), IDS),
    "R csv2": (frame(NAMES).to_csv(sep=";", decimal=","), NAMES),
    "lower": (lines(LOWER), None),
    "upper": (lines(UPPER, ","), None),
    "lower labelled": (frame(NAMES).where(np.tri(6, dtype=bool)).to_csv(), NAMES),
    "upper labelled": (frame(NAMES).where(np.tri(6, dtype=bool).T).to_csv(na_rep="NA"), NAMES),
    "lower ragged labelled": (
        lines([[name, *row] for name, row in zip("abcdef", LOWER, strict=True)]),
        list("abcdef"),
    ),
    "lower zeros": (lines(np.tril(C)), None),
    "wrapped": (lines(np.split(C.ravel(), range(5, 36, 5))), None),
    "each row wrapped": (lines(part for row in C for part in (row[:4], row[4:])), None),
    "one a line": (lines(C.reshape(-1, 1)), None),
    "one a line, decimal commas": (lines(C.reshape(-1, 1)).replace(".", ","), None),
    "one line": (lines([C.ravel()]), None),
    "size first": ("6\n" + lines(C), None),
    "packed lower": (lines(np.concatenate(LOWER).reshape(-1, 3)), None),
    "packed upper": (lines(np.concatenate(UPPER).reshape(-1, 1)), None),
    "Matrix Market array": (saved(scipy.io.mmwrite, C, precision=17), None),
    "Matrix Market sparse": (saved(scipy.io.mmwrite, scipy.sparse.coo_array(C), precision=17), None),
    "npy": (saved(np.save, C), None),
    "npy gzip": (gzip.compress(saved(np.save, np.asfortranarray(C).astype(">f8"))), None),
    "npz": (saved(np.savez, C), None),
    "npz labelled": (saved(np.savez_compressed, cov=C, sites=NAMES, mean=C[0]), NAMES),
    "npz sparse": (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(C)), None),
    "mat": (saved(scipy.io.savemat, {"Sigma": C, "n": 6, "best": C[0]}), None),
    "mat 4": (saved(scipy.io.savemat, {"C": C}, format="4"), None),
    "mat sparse": (saved(scipy.io.savemat, {"C": scipy.sparse.csc_array(C)}), None),
    "mat cells": (saved(scipy.io.savemat, {"C": C, "who": np.array(NAMES, dtype=object)}), NAMES),
    "mat characters": (saved(scipy.io.savemat, {"C": C, "names": IDS}), IDS),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_bits(tmp_path, form):
    content, labels = FORMS[form]
    dataset = load(tmp_path / "matrix", content)
    assert dataset.kind == "covariance"
    np.testing.assert_array_equal(dataset.covariance, C)
    assert (list(dataset.covariance.columns) if hasattr(dataset.covariance, "columns") else None) == labels


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4\n", [[4]]),
        (",A\nA,4\n", [[4]]),
        ("2,1\n1,3\n", [[2, 1], [1, 3]]),
        ("2\n1 3\n", [[2, 1], [1, 3]]),
        ("1 0 0\n0 1 0\n0 0 1\n", np.eye(3)),
        (",x,y\nx,2,1\ny,1,3\n", [[2, 1], [1, 3]]),
        ("4,1,2\n1,5.5,0.5\n2,0.5,6.5\n", [[4, 1, 2], [1, 5.5, 0.5], [2, 0.5, 6.5]]),
        ("1,2,3\n2,5,6\n3,6,10\n", [[1, 2, 3], [2, 5, 6], [3, 6, 10]]),
    ],
)
def test_small_and_whole_matrices(tmp_path, text, expected):
    np.testing.assert_array_equal(load(tmp_path / "c.csv", text).covariance, expected)


def changed(row, column, text):
    cells = C.astype(object)
    cells[row, column] = text
    return cells


BAD = {
    "NaN in the corner": (lines(changed(0, 0, "nan"), ","), "line 1 is 'nan'"),
    "empty corner": (lines(changed(0, 0, ""), ","), "line 1 is empty"),
    "infinite": (pd.DataFrame(changed(0, 0, "inf"), NAMES, NAMES).to_csv(), "'inf' on line 2"),
    "word": (lines(changed(5, 2, "oops"), ","), "'oops'"),
    "asymmetric": (lines(changed(1, 2, "0.9")), "not symmetric: entry 3 on line 2 is 0.9"),
    "row lost": (frame(NAMES).iloc[:-1].to_csv(), "not square"),
    "column lost": (frame(NAMES).iloc[:, :-1].to_csv(), "not s"),
    "bare row lost": (lines(C[:-1]), "neither a symmetric matrix"),
    "wrapped line lost": (lines(C.reshape(-1, 2)[:-1]), "neither a symmetric matrix"),
    "not square": ("1.5,2,3\n4,5.5,6\n", "not square"),
    "no diagonal, lower": (frame(NAMES).where(np.tri(6, k=-1, dtype=bool)).to_csv(), "not square"),
    "no diagonal, upper": (frame(NAMES).where(np.tri(6, k=-1, dtype=bool).T).to_csv(), "line 2 is empty"),
    "pairs": (frame(list("abcdef")).iloc[:4, :4].stack().to_csv(), "pairs of stations"),
    "scale factor": ("C =\n\n 1.0e+03 *\n\n" + lines(C), "keep only the matrix"),
    "repeated label": (frame(list("abcdea")).to_csv(), "'a' names more than one"),
    "npy not square": (saved(np.save, C[:4]), "not square.*--kind observations"),
    "npy vector": (saved(np.save, C[0]), r"shape \(6,\)"),
    "npy cut short": (saved(np.save, C)[:-8], "ends early"),
    "npy pickled": (saved(np.save, C.astype(object)), "pickled"),
    "npy complex": (saved(np.save, C * 1j), "not real"),
    "npy too large": (
        saved(
            np.lib.format.write_array_header_1_0,
            {"descr": "<f8", "fortran_order": False, "shape": (20001, 20001)},
        ),
        "limit of 20,000",
    ),
    "npz of two": (saved(np.savez, a=C, b=C), "--variable"),
    "npz cut short": (saved(np.savez, C)[:-30], "damaged"),
    "mat cut short": (saved(scipy.io.savemat, {"C": C})[:-30], "damaged"),
    "mat 7.3": (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
    "Matrix Market cut short": (b"\n".join(FORMS["Matrix Market array"][0].split(b"\n")[:-3]), "announces"),
    "Matrix Market too large": (
        "%%MatrixMarket matrix coordinate real general\n99999 99999 1\n1 1 1\n",
        "limit",
    ),
}


@pytest.mark.parametrize("form", BAD)
def test_a_damaged_matrix_is_refused_with_the_cause(tmp_path, form):
    content, message = BAD[form]
    with pytest.raises(mesp.InputError, match=message):
        load(tmp_path / "matrix", content)


def test_a_variable_can_be_chosen_and_float32_stays(tmp_path):
    matrix = load(
        tmp_path / "c.npz", saved(np.savez, a=C, b=2 * C.astype(np.float32)), variable="b"
    ).covariance
    assert matrix.dtype == np.float32
    np.testing.assert_array_equal(matrix, 2 * C.astype(np.float32))


@pytest.mark.parametrize("digits", ["%.2f", "%.4f", "%.3g", "%.5e"])
def test_rounding_is_repaired_minimally(tmp_path, digits):
    exact = np.corrcoef(np.random.default_rng(1).standard_normal((30, 10)))
    content = saved(np.savetxt, exact, fmt=digits)
    rounded = np.loadtxt(io.BytesIO(content))
    eigenvalues = np.linalg.eigvalsh(rounded)
    dataset = load(tmp_path / "c.txt", content)
    change = dataset.covariance - rounded
    assert np.linalg.norm(change) == pytest.approx(np.linalg.norm(eigenvalues[eigenvalues < 0]), rel=1e-6)
    assert f"{np.abs(change).max():.2g}" in dataset.notes[0]
    assert mesp.solve(dataset.covariance, 3).status == "optimal"


@pytest.mark.parametrize("text", ["1 2\n2 1\n", "1 .9 -.9\n.9 1 .9\n-.9 .9 1\n", "1 1.0123\n1.0123 1\n"])
def test_what_rounding_cannot_explain_is_not_repaired(tmp_path, text):
    with pytest.raises(mesp.InputError, match="indefinite"):
        mesp.solve(load(tmp_path / "c.txt", text).covariance, 1)


def test_triangles_that_differ_in_the_last_digit_are_averaged(tmp_path):
    dataset = load(tmp_path / "c.txt", "1.0000 0.2346\n0.2345 2.0001\n")
    assert dataset.covariance[0, 1] == dataset.covariance[1, 0] == pytest.approx(0.23455)
    assert "averaged" in dataset.notes[0]


@pytest.mark.parametrize("n", [63, 124])
def test_dms_files_equal_their_mat_twins(n):
    twins = [
        load(shared_file(name)).covariance
        for name in (f"data/as-saved/Data{n}.dms", f"data/benchmarks/data{n}.mat")
    ]
    np.testing.assert_array_equal(*twins)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
@pytest.mark.parametrize("names", [["=1+1", "007", 'a,"b"', "# 4", "-é", "'@x"], IDS])
def test_a_written_matrix_reads_back_to_the_same_bits(tmp_path, suffix, names):
    first = load(tmp_path / "in.csv", readings(gaps=0.2, names=names).to_csv()).covariance
    covariance_command(InputOptions(str(tmp_path / "in.csv")), SiteOptions(), tmp_path / f"out{suffix}")
    assert list(first.columns) == names
    pd.testing.assert_frame_equal(load(tmp_path / f"out{suffix}").covariance, first, check_exact=True)
    assert b'"=' not in (tmp_path / f"out{suffix}").read_bytes() or suffix != ".csv"


def test_singular_float32_survives_a_csv(tmp_path):
    single = random_covariance(np.random.default_rng(2), 20, rank=5).astype(np.float32)
    np.save(tmp_path / "c.npy", single)
    covariance_command(InputOptions(str(tmp_path / "c.npy")), SiteOptions(), tmp_path / "c.csv")
    again = load(tmp_path / "c.csv").covariance
    assert again.dtype == np.float32
    np.testing.assert_array_equal(again, single)


def test_the_input_is_not_overwritten(tmp_path):
    load(path := tmp_path / "in.csv", text := readings().to_csv())
    with pytest.raises(mesp.InputError, match="would be lost"):
        covariance_command(InputOptions(str(path)), SiteOptions(), path)
    assert path.read_bytes() == text.encode()


@pytest.mark.slow
def test_the_command_reads_standard_input_and_writes_standard_output():
    result = run_mesp("covariance", "-", input=lines(LOWER))
    assert result.stdout == lines(C, ",")
    assert (
        result.stderr == "Read standard input as a 6 × 6 covariance matrix without labels; lower triangle. "
        "See mesp inspect.\n"
    )


@pytest.mark.slow
@pytest.mark.parametrize("array", [np.eye(3), scipy.sparse.csc_array(np.eye(3))], ids=["dense", "sparse"])
def test_no_damaged_byte_of_a_matlab_file_crashes_the_reader(tmp_path, array):
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"C": array, "names": np.array(["a", "b", "c"], dtype=object)})
    clean, refused = stream.getvalue(), 0
    assert list(load(tmp_path / "C.mat", clean).covariance) == ["a", "b", "c"]
    for place in range(128, len(clean)):
        for byte in (8, 14, 200):
            try:
                load(tmp_path / "C.mat", clean[:place] + bytes([byte]) + clean[place + 1 :])
            except mesp.InputError:
                refused += 1
    assert refused > 100
