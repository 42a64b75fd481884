"""Small files that stand for very much are read without it, or refused before it is made.

The limits are lowered, so that a failure costs megabytes.
"""

import sqlite3
import struct
import tracemalloc
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from loading_support import assert_sample_covariance, load, long_form, readings
from netcdf_support import LAT, axes, netCDF4, plain_file, waves, write

import mesp
from mesp.io.files import limits, matlab
from mesp.io.tables.matrices import binary

pa, pq, rdata, raw = map(pytest.importorskip, ["pyarrow", "pyarrow.parquet", "rdata", "pyogrio.raw"])

LONG, ROWS, TEXT = 4_000_000, 1000, "x" * 30_000
NUMBERS = pd.DataFrame(np.random.default_rng(0).random((ROWS, 2)).round(2), columns=["a", "b"])
LITTLE = 10_000_000  # bytes; each file stands for three times as much or more


def peak_of(action):
    """In NumPy and Python."""
    action()  # for the imports
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def with_unwritten(path, variables, **attributes):
    """A small field, and variables with the long dimension u, of which the file holds only the header."""
    with netCDF4.Dataset(plain_file(path), "a") as file:
        file.createDimension("u", LONG)
        for name, (dtype, dims) in variables.items():
            file.createVariable(name, dtype, dims.split(), zlib=dtype is not str)
        for name, own in attributes.items():
            file[name].setncatts(own)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "attributes", "options"),
    [
        ({"u": ("f8", "u")}, {}, {}),
        ({"remark": (str, "u")}, {}, {}),
        ({"edges": ("f8", "lat u")}, {"lat": {"bounds": "edges"}}, {}),
        ({"u": ("f8", "u"), "other": ("f4", "time u")}, {}, {"variable": "sst"}),
    ],
    ids=["axis", "strings", "bounds", "another field"],
)
def test_what_a_field_does_not_use_is_not_read(tmp_path, variables, attributes, options):
    path = with_unwritten(tmp_path / "a.nc", variables, **attributes)
    assert peak_of(lambda: load(path, **options)) < LITTLE
    assert load(path, **options).covariance.equals(load(plain_file(tmp_path / "b.nc")).covariance)


def test_a_long_axis_that_is_used_is_read(tmp_path):
    path = write(tmp_path / "a.nc", axes(10_001) | {"sst": ("time lat lon", waves(10_001), {})})
    assert str(load(path, shrinkage=0).readings.times.labels[1]) == "2001-01-31"
    path = with_unwritten(tmp_path / "b.nc", {"u": ("i1", "u")})
    assert load(path, where=["u=-127"]).kind == "field"


@pytest.mark.parametrize(
    "variables",
    [{"u": ("f8", "u"), "other": ("f4", "time u")}, {"name": ("S1", "lon u")}],
    ids=["axis", "name"],
)
def test_coordinates_that_are_too_large_are_refused(tmp_path, monkeypatch, variables):
    monkeypatch.setattr(limits, "MAX_COORDINATE_BYTES", LITTLE)
    with pytest.raises(
        mesp.InputError, match=f"coordinates and names take .* '{next(iter(variables))}' the most"
    ):
        load(with_unwritten(tmp_path / "a.nc", variables))


@pytest.mark.parametrize(("where", "most", "name"), [([], 23, "time"), (["lon=0"], 4, "lon")])
def test_too_many_dates_or_values_to_select_from(tmp_path, monkeypatch, where, most, name):
    monkeypatch.setattr(limits, "MAX_LINES", most)
    with pytest.raises(mesp.InputError, match=f"'{name}' has {most + 1} entries"):
        load(plain_file(tmp_path / "a.nc"), where=where)


def test_maps_beyond_the_limit_are_left_out_but_not_the_areas(tmp_path, monkeypatch):
    area = np.outer(90 - LAT, np.ones(5))
    maps = {name: ("lat lon", area, {}) for name in ("m1", "m2", "m3", "size")}
    path = plain_file(
        tmp_path / "a.nc", sst=("time lat lon", waves(), {"cell_measures": "area: size"}), **maps
    )
    monkeypatch.setattr(limits, "MAX_COORDINATE_BYTES", 2 * area.nbytes)
    dataset = load(path)
    assert list(dataset.readings.field.grid.maps) == ["m1", "size"]
    np.testing.assert_array_equal(dataset.readings.field.grid.area, area.ravel())
    assert "no room for the variables 'm2', 'm3'" in dataset.warnings[0]


def parquet(column, **options):
    table = pa.table({"a": NUMBERS["a"], "b": NUMBERS["b"]})
    return lambda path: pq.write_table(table.append_column("note", column()), path, **options)


def factor(path):
    levels = pd.Index([TEXT], dtype=object)
    rdata.write_rds(path, NUMBERS.assign(note=pd.Categorical.from_codes(np.zeros(ROWS, int), levels)))


def layer(path, shapes, **options):
    raw.write(path, np.array(shapes, object), [np.arange(len(shapes))], ["id"], crs="EPSG:4326", **options)


def geopackage(column):
    def write_it(path):
        layer(path, [struct.pack("<BI2d", 1, 1, *own) for own in NUMBERS.values], geometry_type="Point")
        with closing(sqlite3.connect(path)) as database:
            database.executescript(f"ALTER TABLE a ADD COLUMN note TEXT {column}")

    return write_it


def archive(parts):
    def write_it(path):
        with zipfile.ZipFile(path, "w") as file:
            for name, text in parts.items():
                file.writestr(name, text)

    return write_it


DELTAS = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
CELLS = "".join(f'<row><c r="A{row}" t="s"><v>1</v></c></row>' for row in range(1, ROWS))
REPEATED = {
    "Parquet": parquet(lambda: pa.array([TEXT] * ROWS)),
    "Parquet's categories": parquet(lambda: pa.array([TEXT] * ROWS).dictionary_encode()),
    "Parquet's deltas": parquet(lambda: pa.array([TEXT] * ROWS), **DELTAS),
    "Parquet's fixed width": parquet(lambda: pa.array([TEXT.encode()] * ROWS, pa.binary(len(TEXT)))),
    "R's factor": factor,
    "R's one long text": lambda path: rdata.write_rds(path, np.array([TEXT] + ["a"] * 100, object)),
    "GeoPackage's default": geopackage(f"DEFAULT '{TEXT}'"),
    "GeoPackage's formula": geopackage("AS (hex(zeroblob(15000)))"),
    "xlsx": archive(
        {
            "xl/workbook.xml": "",
            "xl/sharedStrings.xml": f"<sst><si/><si><t>{TEXT}</t></si></sst>",
            "xl/worksheets/sheet1.xml": CELLS,
        }
    ),
    "ods": archive(
        {
            "mimetype": "",
            "content.xml": '<table:table-row table:number-rows-repeated="100"><table:table-cell '
            f'table:number-columns-repeated="10" office:value-type="string"><text:p>{TEXT}</text:p>',
        }
    ),
}


@pytest.mark.parametrize("name", REPEATED)
def test_a_text_counts_for_each_cell_that_has_it(tmp_path, monkeypatch, name):
    REPEATED[name](path := tmp_path / "a.gpkg")
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", LITTLE)

    def refused():
        with pytest.raises(mesp.InputError, match="without its columns of long text"):
            load(path)

    assert peak_of(refused) < LITTLE


@pytest.mark.parametrize("name", ["Parquet", "R's factor"])
def test_within_the_limit_a_text_that_recurs_is_held_once(tmp_path, name):
    REPEATED[name](path := tmp_path / "a")
    assert peak_of(lambda: load(path, columns=["a", "b"], shrinkage=0)) < LITTLE
    assert_sample_covariance(load(path, columns=["a", "b"], shrinkage=0), NUMBERS)


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_texts_that_parquet_stores_by_differences(tmp_path, encoding):
    long_form(frame := readings()).to_parquet(
        tmp_path / "a", use_dictionary=False, column_encoding={"station": encoding}
    )
    assert_sample_covariance(load(tmp_path / "a", shrinkage=0), frame)


def test_a_factor_keeps_its_levels_and_gaps(tmp_path):
    sites = NUMBERS[:3].set_axis(["x", "y"], axis=1)
    sites["region"] = pd.Categorical.from_codes([1, -1, 0], pd.Index(["north", "south"], dtype=object))
    rdata.write_rds(tmp_path / "a", sites.assign(name=pd.array(["A", "B", "C"], "string[python]")))
    table = load(tmp_path / "a").sites.table
    assert table.text(table.names.index("region")) == ["south", "", "north"]


def test_a_shapefile_that_lists_one_shape_many_times(tmp_path, monkeypatch):
    layer(tmp_path / "a.shp", [struct.pack("<BI2d", 1, 1, 8, 50)] * ROWS, geometry_type="Point")
    index = (tmp_path / "a.shx").read_bytes()
    (tmp_path / "a.shx").write_bytes(index[:100] + struct.pack(">II", 50, 14_000) * ROWS)
    monkeypatch.setattr(limits, "MAX_BYTES", LITTLE)
    with pytest.raises(mesp.InputError, match="the limit"):
        load(tmp_path / "a.shp")


def test_what_stands_beside_an_array(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 7000)
    np.savez_compressed(tmp_path / "a.npz", C=np.eye(2), labels=["a" * 1000, "b"])
    cells = np.array([np.zeros(1000), "b"], object)
    scipy.io.savemat(tmp_path / "a.mat", {"C": np.eye(2), "labels": cells}, do_compression=True)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(mesp.InputError, match="the limit"):
            load(tmp_path / name)
    monkeypatch.setattr(binary, "MAX_COMPUTED_VARIABLES", 1)  # the labels of too many are not opened
    for name in ("a.npz", "a.mat"):
        np.testing.assert_array_equal(load(tmp_path / name).covariance, np.eye(2))
    np.savez_compressed(tmp_path / "b.npz", format="csr", shape=np.zeros(5000, "i1"), data=[1.0])
    with pytest.raises(mesp.InputError, match="not that of a sparse matrix"):
        load(tmp_path / "b.npz")


def test_a_sparse_matrix_that_is_too_large_to_fill_in(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": scipy.sparse.csc_array((10**8, 50))})
    with open(tmp_path / "a.mat", "rb") as stream, pytest.raises(mesp.InputError, match="100,000,000 × 50"):
        matlab.load_variables(stream, ["A"])
