"""Lists of sites as agencies write them, and readings that carry their own coordinates."""

import json

import numpy as np
import pandas as pd
import pytest
from loading_support import load, long_form, readings
from plan_support import call

import mesp
from mesp.io.files.degrees import read_degrees

NAMES = ["Aheim", "Bad Beheim", "Ceheim am See", "Deheim", "Eheim 2"]
SITES = pd.DataFrame(
    {
        "name": NAMES,
        "lat": [50.125, 50.375, 50.625, 51.875, 51.25],
        "lon": [-98.125, -98.75, -99.625, -98.375, -99.25],
    }
)
EXPECTED = mesp.kernel_covariance(SITES, length_scale=50)


def sexagesimal(form, sides, values):
    return [
        form.format(d=int(abs(x)), m=int(abs(x) % 1 * 60), s=int(abs(x) * 3600 % 60), h=sides[x < 0])
        for x in values
    ]


def written(form):
    return SITES.assign(lat=sexagesimal(form, "NS", SITES.lat), lon=sexagesimal(form, "EW", SITES.lon))


def aligned(header, row):
    return header + "\n" + "".join(row.format(*own) + "\n" for own in SITES.to_numpy())


def in_parts():
    parts = {"deg": "{d}", "min": "{m}", "sec": "{s}", "dir": "{h}"}
    return SITES[["name"]].assign(
        **{f"{a}_{p}": written(f)[a] for a in ("lat", "lon") for p, f in parts.items()}
    )


LISTS = {
    "other names": SITES.set_axis(["site_no", "dec_lat_va", "dec_long_va"], axis=1),
    "packed degrees beside them": SITES.set_axis(["id", "dec_lat_va", "dec_long_va"], axis=1)
    .assign(lat_va=500730, long_va=980730)
    .iloc[:, ::-1],
    "glued names": SITES.set_axis(["id", "XLAT", "XLONG"], axis=1),
    "Dutch": SITES.set_axis(["naam", "Breedtegraad", "Lengtegraad"], axis=1),
    "a height": SITES.assign(elevation=[5, 80, 3, 9, 200]),
    "symbols": written("{d}°{m}'{s}\"{h}"),
    "letters": written("{d}d{m}m{s}s{h}"),
    "spaces": written("{h} {d} {m} {s}"),
    "colons": written("{d}:{m:02}:{s:02}{h}"),
    "parts in columns": in_parts(),
    "aligned, names first": aligned("name          lat     lon", "{:13} {:.3f} {:.3f}"),
    "aligned, names last": aligned(
        "lat    lon     Station name\n------ ------- ------------", "{1:.3f} {2:.3f} {0}"
    ),
    "a heading out of line": aligned(
        "Stations 2021\n\nlat lon name land", "  {1:9.4f} {2:9.4f} {0:30} Nord Ost"
    ),
}


@pytest.mark.parametrize("form", LISTS)
def test_each_list_gives_the_same_matrix(tmp_path, form):
    text = LISTS[form] if isinstance(LISTS[form], str) else LISTS[form].to_csv(index=False)
    dataset = load(tmp_path / "s.txt", text, length_scale=50)
    assert (dataset.sites.names, dataset.warnings) == (NAMES, ())
    np.testing.assert_allclose(dataset.sites.coordinates, SITES[["lon", "lat"]], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("-0°30'", -0.5),
        ("3d10.5'S", -3.175),
        ("45,5° n", 45.5),
        ("5°75'", None),
        ("5°E", None),
        ("-5 S", None),
    ],
)
def test_angles(text, angle):
    assert read_degrees(text, "NS") == pytest.approx(angle)


def test_a_few_blank_coordinates_are_dropped_aloud(tmp_path):
    dataset = load(tmp_path / "s.csv", SITES.to_csv(index=False) + "Feheim,,\n", length_scale=50)
    assert dataset.covariance.equals(EXPECTED)
    assert dataset.warnings == ("dropped 1 site without coordinates: 'Feheim'",)
    assert "is at 0, 0" in load(tmp_path / "s.csv", SITES.to_csv(index=False) + "Feheim,0,0\n").warnings[0]


def test_a_third_coordinate_is_used_or_named(tmp_path):
    rooms = pd.DataFrame({"name": list("abcd"), "x": [0, 8, 0, 8], "y": 0, "z": [3, 3, 6, 6]})
    found = load(tmp_path / "s.csv", rooms.to_csv(index=False), length_scale=5).covariance
    np.testing.assert_array_equal(found, mesp.kernel_covariance(rooms.iloc[:, 1:].to_numpy(), length_scale=5))
    apart = load(tmp_path / "s.csv", rooms.assign(y=[0, 1, 2, 3]).to_csv(index=False), length_scale=5)
    assert "--coordinates 'x,y,z'" in apart.warnings[0]
    mast = "name,lon,lat,height_ft\nlow,8,50,0\nhigh,8,50,1000\nfar,9,50,0\n"
    assert "--coordinates 'lon,lat,height_ft'" in load(tmp_path / "s.csv", mast, length_scale=1).warnings[0]
    found = load(tmp_path / "s.csv", coordinates=["lat,lon,height_ft"], kernel="exponential", length_scale=1)
    assert found.covariance.loc["low", "high"] == pytest.approx(np.exp(-0.3048))


def test_degrees_are_not_taken_as_planar_in_silence(tmp_path):
    text = SITES.set_axis(["name", "y", "x"], axis=1).to_csv(index=False)
    with pytest.raises(mesp.InputError, match=r"look like degrees.*--geographic"):
        load(tmp_path / "s.csv", text, length_scale=50)
    assert load(tmp_path / "s.csv", length_scale=50, geographic=True).covariance.equals(EXPECTED)
    assert not load(tmp_path / "s.csv", length_scale=1, geographic=False).warnings


def test_a_list_without_telling_titles_is_not_read_as_stations(tmp_path):
    rng = np.random.default_rng(0)
    listed = pd.DataFrame(
        {"k": rng.choice(9000, 30, replace=False), "a": 37 + rng.random(30), "b": rng.random(30) - 120}
    )
    for table, header in [
        (listed, False),
        (listed, True),
        (listed[["a", "b"]], False),
        (listed.assign(b=listed.a**2 / 37), False),
    ]:
        with pytest.raises(mesp.InputError, match=r"--kind sites --coordinates .* --kind observations"):
            load(tmp_path / "s.csv", table.to_csv(index=False, header=header))
    dataset = load(tmp_path / "s.csv", listed.to_csv(index=False, header=False), kind="sites")
    assert dataset.sites.geographic and dataset.sites.names == listed.k.astype(str).tolist()
    with pytest.raises(mesp.InputError, match="'site_no' names a station on each row"):
        load(tmp_path / "s.csv", listed.rename(columns={"k": "site_no"}).iloc[:, ::-1].to_csv(index=False))


FRAME = readings(names=NAMES) * [3, 3, 1, 1, 1]
CARRIED = {
    "long": long_form(FRAME).merge(SITES.rename(columns={"name": "station"})).to_csv(index=False),
    "a row a station": SITES.join(FRAME.T.reset_index(drop=True)).to_csv(index=False),
    "above the header": SITES.T.to_csv(header=False) + FRAME.to_csv(header=["NO2"] * 5),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", CARRIED)
def test_readings_give_their_own_table_of_sites(tmp_path, capsys, form):
    for name, text in [("own", CARRIED[form]), ("wide", FRAME.to_csv()), ("sites", SITES.to_csv())]:
        (tmp_path / name).write_text(text)
    asked = "-s", 3, "--min-distance", "70km", "--json"
    found = call(capsys, "solve", tmp_path / "own", *asked, "--output", tmp_path / "a.geojson").json
    assert (
        found["labels"]
        == call(capsys, "solve", tmp_path / "wide", "--sites", tmp_path / "sites", *asked).json["labels"]
    )
    assert found["labels"] != call(capsys, "solve", tmp_path / "wide", "-s", 3, "--json").json["labels"]
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    chosen = {
        f["properties"]["label"]: f["geometry"]["coordinates"] for f in features if f["properties"]["chosen"]
    }
    assert chosen == {n: [lon, lat] for n, lat, lon in SITES.to_numpy() if n in found["labels"]}


def test_no_option_is_advised_that_cannot_reach_the_file(tmp_path, capsys):
    FRAME.to_csv(tmp_path / "a.csv")
    with pd.ExcelWriter(tmp_path / "s.xlsx") as writer:
        for name in "ab":
            SITES.to_excel(writer, sheet_name=name)
    for command in (
        ["solve", tmp_path / "a.csv", "--sites", tmp_path / "s.xlsx"],
        ["pmu", tmp_path / "s.xlsx"],
        ["pmu", tmp_path / "a.csv"],
    ):
        refused = call(capsys, *command, "-s", 2)
        assert refused.code == 2 and "--" not in refused.err.splitlines()[-1]
    assert (
        "--sites"
        in call(capsys, "solve", tmp_path / "a.csv", "-s", 2, "--output", tmp_path / "a.geojson").err
    )


def test_python_has_the_same_doubts():
    with pytest.warns(mesp.InputWarning, match="look like degrees"):
        mesp.kernel_covariance(SITES.set_axis(["name", "y", "x"], axis=1), length_scale=1)
    with pytest.warns(mesp.InputWarning, match=r"coordinates=\['lon', 'lat', 'z'\]"):
        mesp.kernel_covariance(SITES.assign(z=range(5)), length_scale=50)
