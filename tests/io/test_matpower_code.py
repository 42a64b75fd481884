"""Each statement of a MATPOWER file is understood, or harmless, or refused."""

import numpy as np
import pytest

import mesp
from mesp.io.power.matpower import read_tables

BUS, BRANCH = [[1, 3], [2, 1]], [[1, 2, 0, 0.5, 0, 0, 0, 0, 0, 0, 1]]
CASE = "function mpc = two\nmpc.bus = [1 3 0; 2 1 0];\nmpc.branch = [1 2 0 0.5 0 0 0 0 0 0 1];\n"
EDIT = "mpc.branch(1, 11) = 0"
TABLE = "mpc.branch = [2 1 0 0.25 0 0 0 0 0 0 1]"


@pytest.mark.parametrize(
    "code",
    [
        f"% {EDIT}\n# {EDIT}",
        f"%{{\n%{{\n%}}\n{EDIT}\n%}}",
        f"note = 'it''s; {EDIT}'; other = \"; {TABLE}\";",
        f"x = 1 + ... {EDIT}\n 2;",
        "mpc.bus_name = {'a]' 'b%'; 'c...', 'd'};",
        "b = mpc.branch; b(1, 11) = 0; copy = mpc; copy.bus = [];",
        "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD] = idx_bus; mpc.bus(:, PD) *= 2;",
        "define_constants; mpc.branch(1, [RATE_A 7]) = 9;",
        "if mpc.bus(1) == 1, mpc.gen(1, 2) = sqrt(2); else disp 'no; way', end",
        "for k = 1:2\n mpc.gencost(k, :) = 0;\nend\nend",
        f"return\n{EDIT}",
        "function y = unused(x)\ny = x;",
    ],
)
def test_harmless_code_is_passed_over(code):
    assert [table.tolist() for table in read_tables(CASE + code)] == [BUS, BRANCH]


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch = [mpc.branch; 1 2 0 0.1 0 0 0 0 0 0 1];",
        "k=1; mpc.branch(k,11)=0",
        "mpc.branch = mpc.branch(1:0, :);",
        "mpc.branch(:, 4) *= 2;",
        "mpc.branch(1, 11)--;",
        "mpc.branch(:, 3) = [];",
        "mpc.bus(3, PD) = 1;",
        "PD = 2; mpc.bus(:, PD) = 4;",
        "[PQ, PD] = idx_bus; mpc.bus(:, PD) = 4;",
        "for k = 1:2, mpc.bus(:, PD) = 4; PD = 2; end",
        f"if true, {EDIT}; end",
        f"if (true) {EDIT}; end",
        f"if false, else {EDIT}; end",
        f"if false, {TABLE}; end",
        f"if true, return, end, {TABLE}",
        f"{TABLE} * 2;",
        f"{TABLE}';",
        f"x = 1; y = x'; {EDIT}; y = x ';",
        f"x = '50%'; {EDIT};",
        f"x = '...'; {EDIT};",
        f"x = ({EDIT});",
        f"eval('{EDIT}');",
        f"x = evalc('{EDIT}');",
        f'x = "\\""; {EDIT}; % "',
        "mpc ...\n.branch(1, 11) = 0;",
        "mpc.('branch') = 0;",
        "mpc(1).branch = 0;",
        "[x, mpc.branch] = size(1);",
        "b = mpc.branch; mpc.branch = b;",
        "mpc = ext2int(mpc);",
        "for mpc = 1:2, end",
        "load other.mat",
        "run('more.m')",
        "more_branches",
        "clear",
        "x = [1 2",
        "x = 1)",
        "x = 'a",
        "%{",
        "mpc.bus = [1 3 + 1; 2 1 + 1];",
    ],
)
def test_other_code_is_refused_with_its_line(code):
    with pytest.raises(mesp.InputError, match=r"^line 4: .*; "):
        read_tables(CASE + code)


FEEDER = (
    CASE.replace("3 0; 2 1 0]", "3 0 0 0 0 1 1 0 12.66; 2 1 0 0 0 0 1 1 0 0.4]") + "mpc.baseMVA = 50/3;\n"
)
BASES = "Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;\n"
CONVERT = "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);"


@pytest.mark.parametrize(
    ("code", "ohms"),
    [
        (BASES + CONVERT, 12.66**2 * 3 / 50),
        (BASES + "mpc.bus(:, BASE_KV) = 1;" + CONVERT, 12.66**2 * 3 / 50),
        ("z = mpc.bus(2, 10).^2 ./ mpc.baseMVA; mpc.branch(:, 4) = mpc.branch(:, BR_X) ./ z;", 0.16 * 3 / 50),
        ("mpc.branch(:, 4) = mpc.branch(:, 4) * 2 / sqrt(9) / (1 - -2^2);", 7.5),
    ],
)
def test_ohms_are_converted_to_per_unit(code, ohms):
    assert read_tables(FEEDER + code)[1][0, 3] == pytest.approx(0.5 / ohms, rel=1e-14)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, BASE_KV) = 1;" + BASES + CONVERT,
        "if true, mpc.bus(1, 10) = 1; end;" + BASES + CONVERT,
        "mpc.baseMVA *= 2;" + BASES + CONVERT,
        "BASE_KV = 8;" + BASES + CONVERT,
        BASES + "if true, Vbase = 2; end;" + CONVERT,
        BASES + "Vbase(1) = 2;" + CONVERT,
        BASES + "[Vbase, n] = size(1);" + CONVERT,
        BASES + "for Vbase = 1:2, end;" + CONVERT,
        BASES + "Vbase = 2^3^2;" + CONVERT,
        BASES + "Vbase = 0;" + CONVERT,
        BASES + f"for k = 1:2, {CONVERT} end",
        BASES + CONVERT.replace(";", " + 1;"),
        BASES + CONVERT.replace("BR_R BR_X", "BR_X BR_R", 1),
        BASES + CONVERT.replace("BR_R", "TAP"),
    ],
)
def test_a_conversion_that_is_not_certain_is_refused(code):
    with pytest.raises(mesp.InputError, match=r"mpc\.branch\(:, .*(rescales|changes)"):
        read_tables(FEEDER + code)


def test_the_last_table_counts():
    np.testing.assert_array_equal(read_tables(CASE + TABLE)[1][:, :4], [[2, 1, 0, 0.25]])


def test_the_case_is_what_the_function_returns():
    other = CASE.replace("mpc", "grid")
    assert read_tables(other + TABLE)[1].tolist() == BRANCH
    with pytest.raises(mesp.InputError, match=r"changes grid\.branch"):
        read_tables(other + EDIT.replace("mpc", "grid"))
