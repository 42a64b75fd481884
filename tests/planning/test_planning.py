"""From a table of sites to constraints: answers equal enumeration, and faults in the tables are named."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from plan_support import call, network, ranked
from scipy.spatial.distance import pdist
from support import shared_file

import mesp
from mesp.io.tables.sites import Sites
from mesp.model.constraints import make_constraints
from mesp.native.propagation import Propagation
from mesp.planning import plan
from mesp.planning.spacing import clique_cover, close_pairs, closest_pair
from mesp.search import clock, improvement


@pytest.fixture
def net(tmp_path):
    return network(tmp_path)


def solve(capsys, net, *options, s=4):
    return call(capsys, "solve", net.path, "-s", s, "--sites", net.table, "--json", *options)


def apart(distances, least):
    return lambda S: all(distances[i, j] >= least for i, j in itertools.combinations(S, 2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_all_rules_together_equal_enumeration(tmp_path, capsys, seed):
    net = network(tmp_path, seed=seed)
    rules = "--cost price --budget 42 --quota region=1: --quota REGION:west=:1 --min-distance 22km --top 3"
    run = solve(capsys, net, *rules.split())

    def allowed(S):
        regions = net.sites.region[S].tolist()
        quotas = {"North", "South"} <= set(regions) and regions.count("West") <= 1
        return quotas and net.sites.price[S].sum() <= 42 and apart(net.distances, 22_000)(S)

    best = ranked(net.C, 4, allowed)[:3]
    assert [choice["indices"] for choice in run.json["alternatives"]] == [S for S, _ in best]
    assert (run.code, run.json["status"]) == ((0, "optimal") if best else (1, "infeasible"))
    assert run.json["cost"] == (net.sites.price[best[0][0]].sum() if best else None)


@pytest.mark.parametrize("seed", range(10))
def test_cliques_are_maximal_and_hold_exactly_the_close_pairs(seed):
    points = np.random.default_rng(seed).random((60, 2))
    near = (np.linalg.norm(points[:, None] - points, axis=2) < 0.05 * (seed + 1)) & ~np.eye(60, dtype=bool)
    cliques, covered = clique_cover(near), np.zeros_like(near)
    for clique in cliques:
        covered[np.ix_(clique, clique)] = True
        assert not near[clique].all(axis=0).any()
    assert np.array_equal(covered & ~np.eye(60, dtype=bool), near)
    assert len(cliques) <= min(near.sum() / 2, 120)


@pytest.mark.parametrize("distance", ["40km", "40000", "40000 m", "24.8548mi", "4e1KM"])
def test_units_of_distance(tmp_path, capsys, distance):
    net = network(tmp_path, seed=2)
    best = ranked(net.C, 4, apart(net.distances, 40_000))[0]
    assert best != ranked(net.C, 4)[0]
    assert solve(capsys, net, "--min-distance", distance).json["indices"] == best[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "fits", "too_far"),
    [
        ("name,lon,lat\nA,179.5,0\nB,-179.5,0", "111.19", "111.2"),  # a degree of the equator
        ("name,lon,lat\nA,0,0\nB,180,0", "20015km", "20016km"),
        ("name,x,y\nA,0.2,0\nB,0.3,0", "0.1", "0.10001"),
        ("name,utm32n_x,utm32n_y\nA,500000,5e6\nB,503000,5004000", "5km", "5.001km"),
        ("name,Easting (km),Northing (km)\nA,0,0\nB,3,4", "5000m", "5001m"),
        ("name,x,y\nA,1,1\nB,1,1", "0", "1e-9"),
    ],
)
def test_the_least_distance_itself_is_allowed(tmp_path, capsys, table, fits, too_far):
    net = network(tmp_path, ["A", "B"])
    net.table.write_text(table)
    assert [solve(capsys, net, "--min-distance", d, s=2).code for d in (fits, too_far)] == [0, 1]


def test_conflicts_are_named_and_bystanders_are_not(net, capsys):
    rules = ["--cost", "price", "--budget", 1000, "--min-distance", "70km"]
    assert solve(capsys, net, *rules, s=6).json["conflicts"] == ["least distance: 70 km"]
    (conflict,) = solve(capsys, net, "--min-distance", "200km", "--keep", "A,B", s=2).json["conflicts"]
    assert "between A and B" in conflict
    run = solve(capsys, net, *rules[:4], "--quota", "region:North=3:", "--quota", "region:South=2")
    assert run.json["conflicts"] == [
        "quota: at least 3 with region North",
        "quota: exactly 2 with region South",
    ]


def test_a_distance_in_the_wrong_unit_gets_a_warning(net, capsys):
    assert "write 80km" in solve(capsys, net, "--min-distance", 80).err


@pytest.mark.slow
def test_names_that_do_not_match_are_listed(tmp_path, capsys):
    net = network(tmp_path, ["Dublin", "Malin Head", "Birr", "Clones", "Rosslare"])
    net.sites.replace({"Malin Head": "Malin Hd", "Birr": "Cork"}).to_csv(net.table, index=False)
    run = solve(capsys, net, "--cost", "price", s=2)
    assert run.code == 2
    assert "no row for 'Malin Head' (is it 'Malin Hd'?), 'Birr'" in run.err
    assert "'Malin Hd', 'Cork'" in run.err
    for options in (["--cost", "price", "--min-distance", "1km", "--exclude", "Malin Head,Birr"], []):
        run = solve(capsys, net, *options, "--plot", tmp_path / "map.svg", s=2)
        assert run.code == 0
        assert "warning" in run.err and "'Birr'" in run.err


def test_the_join_finds_the_column_and_forgives_lost_zeros(tmp_path, capsys):
    net = network(tmp_path, ["0071", "0072", "Alpha"])
    net.table.write_text("id;alias;price\nx;72;1,5\ny;ALPHA;4\nz;71;2\n")
    run = solve(capsys, net, "--cost", "price", "--budget", 3.5, s=2)
    assert (run.json["labels"], run.json["cost"]) == (["0071", "0072"], 3.5)
    assert "leading zeros" in run.err


@pytest.mark.parametrize(("ids", "cheap"), [((1, 2, 3), 0), ((2, 0, 1), 2)])
def test_a_matrix_without_labels_is_joined_by_index_or_else_by_order(net, tmp_path, capsys, ids, cheap):
    net.path = tmp_path / "C.npy"
    np.save(net.path, np.eye(3))
    pd.DataFrame({"id": ids, "price": [1, 5, 5]}).to_csv(net.table, index=False)
    assert solve(capsys, net, "--cost", "price", "--budget", 1, s=1).json["indices"] == [cheap]


def test_a_missing_coordinate_matters_only_to_what_needs_it(net, capsys):
    net.sites.loc[0, "x_m"] = np.nan
    net.sites.to_csv(net.table, index=False)
    assert "which no map will show" in solve(capsys, net, "--cost", "price").err
    assert "site 'A'" in solve(capsys, net, "--min-distance", "5km").err
    assert solve(capsys, net, "--min-distance", "5km", "--exclude", "A").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, "--budget 5", "name their column with --cost"),
        (None, "--cost price --budget nan", "finite"),
        (None, "--cost prize", "did you mean 'price'"),
        (None, "--cost region", "is not a number"),
        (None, "--quota region", "COLUMN=MIN:MAX"),
        (None, "--quota region=3:1", "least is above"),
        (None, "--quota region=North=1:2", "COLUMN:VALUE=MIN:MAX"),
        (None, "--quota region:East=1", "the values are 'North', 'South', 'West'"),
        (None, "--quota region=1: --quota region=:2", "twice"),
        (None, "--min-distance 1,5km", "decimal point"),
        (None, "--min-distance=-3", "cannot use"),
        (None, "--site-coordinates x_m,z", "--site-coordinates: there is no column 'z'"),
        (
            lambda t: t.rename(columns={"x_m": "x", "y_m": "y"}),
            "--min-distance 5km",
            "unit of 'x' is not known",
        ),
        (lambda t: t.rename(columns={"x_m": "p", "y_m": "q"}), "--min-distance 5", "--site-coordinates"),
        (lambda t: t.assign(price=t.price.where(t.station != "C")), "--cost price", "no 'price' for 'C'"),
        (lambda t: pd.concat([t, t[:1]]), "", "'A' names more than one site"),
        (lambda t: t.assign(station=t.station + "x"), "", "no column names the candidates"),
    ],
)
def test_bad_requests_name_the_cause(net, capsys, change, options, message):
    if change:
        change(net.sites).to_csv(net.table, index=False)
    run = solve(capsys, net, *options.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_rules_need_a_table_of_sites(net, capsys):
    assert "--quota needs a table of sites" in call(capsys, "solve", net.path, "-s", 2, "--quota", "a=1").err
    assert "belongs to --sites" in call(capsys, "solve", net.path, "-s", 2, "--site-coordinates", "a,b").err


def test_general_rows_from_a_table_and_from_arrays(net, tmp_path, capsys):
    A = np.zeros((3, 11))
    A[0, [0, 1]], A[1, [2, 3]], A[2, [0, 4]] = (1, -1), 1, (2.5, 1)
    lower, upper = np.array([0, -np.inf, 2]), np.array([0, 1, np.inf])
    (tmp_path / "rows.csv").write_text(
        "name,E,B,A,C,D,min,max\ntwins,,-1,1,,,0,0\n,,,,1,1,-inf,1\nmix,1,,2.5,,,2,\n"
    )
    np.savez(tmp_path / "rows.npz", A=A, lb=lower, ub=upper)
    scipy.io.savemat(tmp_path / "rows.mat", {"A": np.vstack([A[:2], -A[::2]]), "b": [[0], [1], [0], [-2]]})
    best = ranked(net.C, 4, lambda S: ((lower <= A[:, S].sum(1)) & (A[:, S].sum(1) <= upper)).all())[0]
    assert best != ranked(net.C, 4)[0]
    for name in ("rows.csv", "rows.npz", "rows.mat"):
        assert solve(capsys, net, "--constraints", tmp_path / name).json["indices"] == best[0]
    run = solve(capsys, net, "--constraints", tmp_path / "rows.csv", "--exclude", "B")
    assert run.json["conflicts"] == ["twins: exactly 0", "mix: at least 2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,B\n1,1", "no column of limits"),
        ("A,Q,Z,max\n1,1,1,2", "no candidate is named 'Q', 'Z'"),
        ("A,A,max\n1,1,2", "more than one column"),
        ("A,B,max\n1,1,2\n1,yes,2", "'yes' (line 3, 'B') is not a number"),
        ("A,B,max\n1,1,2\n1,1,<2", "'<2' (line 3, 'max') is not a number"),
        ("A,B,min,max\n1,1,2,1", "line 2 asks for at least 2 and at most 1"),
        ("A,B,max\n1,1,2\n1,1,", "line 3 has no limit"),
        ({"A": np.ones((1, 5)), "b": [1]}, "each of the 11 variables"),
        ({"A": np.ones((3, 11)), "b": [1, 2]}, "a limit for each"),
        ({"A": np.ones((1, 11))}, "must hold A and b"),
        ({"A": np.array([None]), "b": [1]}, "cannot be read as real numbers"),
    ],
)
def test_bad_rows_name_the_cause(net, tmp_path, capsys, content, message):
    path = tmp_path / ("rows.csv" if isinstance(content, str) else "rows.npz")
    path.write_text(content) if isinstance(content, str) else np.savez(path, **content)
    run = solve(capsys, net, "--constraints", path)
    assert run.code == 2
    assert message in run.err


def test_remarks_are_passed_over_and_a_row_of_totals_is_doubted(net, tmp_path, capsys):
    (tmp_path / "rows.csv").write_text("name,A,B,max,Remarks\none,1,,0,closed\ntwo,,1,1,\nTotal,1,1,1,\n")
    run = solve(capsys, net, "--constraints", tmp_path / "rows.csv")
    assert run.json["indices"] == ranked(net.C, 4, lambda S: 0 not in S)[0][0]
    assert "'Total', sums the others" in run.err


@pytest.mark.slow
def test_german_stations_80_km_apart(capsys):
    readings, stations = (
        shared_file(f"data/stations/german_pm10_2005{end}.csv") for end in ("", "_stations")
    )
    run = call(capsys, "solve", readings, "-s", 15, "--sites", stations, "--min-distance", "80km", "--json")
    points = pd.read_csv(stations, index_col="station").loc[run.json["labels"], ["utm32n_x", "utm32n_y"]]
    assert (run.json["status"], len(points)) == ("optimal", 15)
    assert pdist(points).min() >= 80_000


@pytest.mark.parametrize(
    ("ends", "degrees"),
    [
        ([[179.5, 0], [-179.5, 0]], 1),
        ([[20, 0], [-70, 90]], 90),
        ([[0, 60], [180, 60]], 60),
        ([[0, 0], [45, 45]], 60),
        ([[-80, 0], [90, 0]], 170),
    ],
)
def test_distances_on_the_globe_are_the_known_arcs(ends, degrees):
    places, both = Sites(["A", "B"], coordinates=np.array(ends, dtype=float), geographic=True), np.arange(2)
    kilometres = degrees * 111.19508
    assert closest_pair(places, both)[0] == pytest.approx(kilometres, rel=1e-7)
    assert [len(close_pairs(places, both, kilometres * factor)) for factor in (0.9999, 1.0001)] == [0, 1]


def test_a_spaced_choice_needs_neither_time_nor_highs_and_its_rows_are_built_once(
    tmp_path, capsys, monkeypatch
):
    points = np.random.default_rng(0).uniform(0, 1500, (600, 2)).round(1)
    sites = pd.DataFrame(points, [f"s{i}" for i in range(600)], ["x_km", "y_km"])
    sites.rename_axis("name").to_csv(tmp_path / "s.csv")
    built, build = [], plan.as_constraints
    monkeypatch.setattr(plan, "as_constraints", lambda rules: built.append(build(rules)) or built[-1])
    monkeypatch.setattr(improvement, "feasible_choice", None)
    options = "-s 8 --kernel exponential --length-scale 20 --min-distance 300km --time-limit 0 --json"
    indices = call(capsys, "solve", tmp_path / "s.csv", *options.split()).json["indices"]
    assert len(indices) == 8
    assert pdist(points[indices]).min() >= 300
    assert [make_constraints(one, 600) is one for one in built] == [True]


@pytest.mark.parametrize(("limit", "left"), [(5, 3), (1, 0)])
def test_building_the_rows_counts_toward_the_limit(net, capsys, monkeypatch, limit, left):
    given, real = [], mesp.solve
    monkeypatch.setattr(clock.Clock, "seconds", 2)
    monkeypatch.setattr(mesp, "solve", lambda *a, **k: given.append(k["time_limit"]) or real(*a, **k))
    solve(capsys, net, "--min-distance", "20km", "--time-limit", limit)
    assert given == [left]


def test_the_cover_stops_at_the_most_rows_allowed():
    path = np.eye(30, k=1, dtype=bool) | np.eye(30, k=-1, dtype=bool)
    assert (len(clique_cover(path)), len(clique_cover(path, 4))) == (29, 4)


@pytest.mark.slow
def test_propagation_of_rows_with_zeros_equals_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        row = rng.integers(-3, 4, 9) * (rng.random(9) < rng.choice([0, 0.2, 0.6, 1])) * 1.0
        order, limit, picks = rng.permutation(9), rng.integers(-4, 6) + 0.5, rng.integers(1, 5)
        taken, free = order[:1], order[1 : rng.integers(picks + 2, 10)]
        fitting = [
            np.isin(free, S) for S in itertools.combinations(free, picks) if row[[*taken, *S]].sum() <= limit
        ]
        found, fixings = Propagation(row[None], np.array([limit]), picks + 1).find(taken, free, 0)
        if not fitting:
            assert (found, fixings) == (0, None)
            continue
        expected = np.all(fitting, axis=0).astype(int) - ~np.any(fitting, axis=0)
        np.testing.assert_array_equal(fixings if found == 0 else 0, expected)


def plain_clique_cover(near):
    """The order of the rows is part of what stored proofs state."""
    uncovered, cliques = near.copy(), []
    for first in np.argsort(near.sum(axis=1), kind="stable"):
        while uncovered[first].any():
            clique, gains = [first], uncovered[first] * len(near)
            while len(pool := np.flatnonzero(near[clique].all(axis=0))):
                clique.append(pool[np.argmax(gains[pool])])
                gains += uncovered[clique[-1]]
            uncovered[np.ix_(clique, clique)] = False
            cliques.append(sorted(clique))
    return cliques


@pytest.mark.parametrize(("count", "distance"), [(1, 1), (64, 0.3), (65, 2), (200, 0.1), (200, 0.3)])
def test_the_cliques_and_their_order_are_those_of_the_plain_rule(count, distance):
    points = np.random.default_rng(count).random((count, 2))
    near = (np.linalg.norm(points[:, None] - points, axis=2) < distance) & ~np.eye(count, dtype=bool)
    assert [clique.tolist() for clique in clique_cover(near)] == plain_clique_cover(near)
