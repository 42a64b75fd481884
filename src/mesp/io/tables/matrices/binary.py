"""Arrays from NumPy, MATLAB and Matrix Market files. Sizes are checked first, and nothing is unpickled."""

import io
import math
import re
import struct
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from mesp.covariance.computed import MAX_COMPUTED_VARIABLES
from mesp.covariance.dense import MAX_VARIABLES
from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option
from mesp.io.files.damage import Header, blaming_the_file, npy_header, npz_headers
from mesp.io.files.decoding import decode
from mesp.io.files.limits import check_size
from mesp.io.files.matlab import is_matlab_5, list_variables, load_variables, unpacked_sizes
from mesp.io.files.source import peek, read_all, zip_members
from mesp.io.options import Request
from mesp.io.tables.matrices.text import Matrix
from mesp.io.tables.table import check_distinct
from mesp.model.arrays import Floats
from mesp.text import name_some

Shape = tuple[int, ...]

_LABEL_NAMES = ("labels", "names", "stations", "columns", "ids")
_MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")
_LONGEST_LABEL = 4096  # bytes
_BANNER = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?%%matrixmarket", re.IGNORECASE)
_INTEGER = re.compile(rb"[-+]?\d+(\.0*)?([eE][-+]?0+)?")


def read_array(stream: IO[bytes], request: Request, log: ReadLog) -> Matrix | None:
    """The two-dimensional array in the file, with its labels; None if the file has another format."""
    start, members = peek(stream, 128), [member.filename for member in zip_members(stream)]
    reader: Callable[[IO[bytes], str | None, ReadLog], Matrix]
    if members and all(name.endswith(".npy") for name in members):
        reader, name = _read_npz, ".npz"
    elif start.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    elif is_matlab_5(start) or _is_matlab_4(start):
        reader, name = _read_mat, "MATLAB"
    elif request.form.variable is not None:
        raise InputError(f"it holds no named variables; leave out {option('variable')}")
    elif start.startswith(b"\x93NUMPY"):
        reader, name = _read_npy, ".npy"
    elif _BANNER.match(start.replace(b"\0", b"")):
        reader, name = _read_matrix_market, "Matrix Market"
    else:
        return None
    with blaming_the_file(name):
        found = reader(stream, request.form.variable, log)
    if found.labels:
        check_distinct(found.labels, "variable")
    return found


def _is_matlab_4(start: bytes) -> bool:
    if len(start) < 22:
        return False
    code, rows, columns, imaginary, name_length = struct.unpack("<5i", start[:20])
    return 0 <= code <= 52 and min(rows, columns) > 0 and imaginary in (0, 1) and 1 < name_length < 65


def _check_shape(shape: Shape) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"it holds an array of shape {shape}, not a matrix; save a square matrix")
    if math.prod(shape) > MAX_VARIABLES**2:
        raise InputError(
            f"its matrix is {shape[0]:,} × {shape[1]:,}, above the limit of {MAX_VARIABLES:,} variables; "
            "drop some"
        )


def _as_matrix(array: Any, labels: list[str] | None = None) -> Matrix:
    array = array.toarray() if hasattr(array, "toarray") else np.asarray(array)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf":
        raise InputError(f"it holds {array.dtype}, not real numbers; save a matrix of floats")
    return Matrix(array, labels)


def _choose(shapes: dict[str, Shape], wanted: str | None, log: ReadLog) -> str:
    if wanted is None:
        tables = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
        squares = [name for name in tables if shapes[name][0] == shapes[name][1]]
        found = squares or tables or list(shapes)
        if len(found) > 1 and "C" in found:
            log.warn(
                "guessed-variable",
                f"it holds {name_some(found)}, and 'C' was read; for another, give {option('variable')}",
            )
        elif len(found) > 1:
            raise InputError(f"it holds {name_some(found)}; choose one with {option('variable')}")
        elif not found:
            raise InputError("it holds no numeric matrix; save one as a variable of its own")
        wanted = "C" if "C" in found else found[0]
    if wanted not in shapes:
        raise InputError(
            f"{option('variable')}: there is no matrix {wanted!r}; there is {name_some(shapes) or 'none'}"
        )
    _check_shape(shapes[wanted])
    log.details.append(f"variable {wanted!r}")
    return wanted


def _label_variable(names: list[str], texts: list[str]) -> str | None:
    """Among the variables with an entry for each column: one named for it, or the only one of text."""
    named = [name for name in names if name.casefold() in _LABEL_NAMES]
    return named[0] if named else texts[0] if len(texts) == 1 else None


def _as_labels(array: Any) -> list[str]:
    items = [np.ravel(item).tolist() for item in np.ravel(array)]
    texts = [
        item[0].decode(errors="replace") if item and isinstance(item[0], bytes) else "".join(map(str, item))
        for item in items
    ]
    return [text.removesuffix(".0") if array.dtype.kind == "f" else text.strip() for text in texts]


def _read_npy(stream: IO[bytes], variable: str | None, log: ReadLog) -> Matrix:
    (shape, dtype), needed = npy_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are unsafe to open; save an array of floats")
    _check_shape(shape)
    if needed > stream.seek(0, io.SEEK_END):
        raise EOFError
    stream.seek(0)
    return _as_matrix(np.load(stream, allow_pickle=False))


def _bytes(header: Header) -> int:
    return math.prod(header[0]) * header[1].itemsize


def _read_npz(stream: IO[bytes], variable: str | None, log: ReadLog) -> Matrix:
    headers = npz_headers(stream)
    arrays = np.load(stream, allow_pickle=False)
    if {"format", "shape", "data"} <= headers.keys():
        from scipy.sparse import load_npz

        _check_shape((1, max(math.prod(shape) + 1 for shape, _ in headers.values())))
        if any(_bytes(headers[part]) > _LONGEST_LABEL for part in ("format", "shape")):
            raise ValueError("its format or shape is not that of a sparse matrix")
        _check_shape(tuple(arrays["shape"].tolist()))
        stream.seek(0)
        sparse = load_npz(stream)
        getattr(sparse, "check_format", bool)()
        return _as_matrix(sparse)
    name = _choose(
        {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufc"}, variable, log
    )
    lists = {
        other: dtype
        for other, (shape, dtype) in headers.items()
        if shape == headers[name][0][1:]
        and dtype.itemsize <= _LONGEST_LABEL
        and shape[0] <= MAX_COMPUTED_VARIABLES
    }
    source = _label_variable(list(lists), [other for other in lists if lists[other].kind in "SUO"])
    if source and lists[source].hasobject:
        log.warn(
            "pickled-labels",
            f"{source!r} is pickled, and was not opened; save labels as np.array(labels, dtype=str)",
        )
        source = None
    if source:
        check_size(_bytes(headers[source]))
    return _as_matrix(arrays[name], _as_labels(arrays[source]) if source else None)


def _read_mat(stream: IO[bytes], variable: str | None, log: ReadLog) -> Matrix:
    contents = list_variables(stream)
    shapes = {name: shape for name, shape, kind in contents if kind.startswith(_MATLAB_NUMBERS)}
    name = _choose(shapes, variable, log)
    lists = {
        other: kind
        for other, shape, kind in contents
        if other != name and math.prod(shape) == shapes[name][1] <= MAX_COMPUTED_VARIABLES
    }
    source = _label_variable(list(lists), [other for other in lists if lists[other] in ("cell", "char")])
    if source and is_matlab_5(peek(stream, 128)):  # a cell may hold anything
        sizes = zip(contents, unpacked_sizes(stream), strict=False)
        check_size(sum(size for (other, _, _), size in sizes if other == source))
    arrays = load_variables(stream, [name, source or name])
    return _as_matrix(arrays[name], _as_labels(arrays[source]) if source else None)


def _read_matrix_market(stream: IO[bytes], variable: str | None, log: ReadLog) -> Matrix:
    from scipy.io import mminfo, mmread

    data = read_all(stream)
    if b"\0" in data[:4]:  # UTF-16 or UTF-32, as PowerShell writes
        data = decode(data, None, log).encode()
    data = data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(data))
    _check_shape((rows, columns))
    if field == "pattern":
        raise InputError("it holds only a pattern of entries, without values; save the values too")
    # The parser reads 0,5 as 0, and fills a symmetric array that ends early with zeros.
    words = b" ".join(line for line in data.split(b"\n") if not line.startswith(b"%")).split()
    if layout == "array" and symmetry != "general":
        entries = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    each = 2 * (layout != "array") + 1 + (field == "complex")
    numbers, first = np.array(words).astype(float), 2 + (layout != "array")
    if len(numbers) != first + each * entries:
        raise ValueError(f"it does not hold the {entries:,} entries that it announces")
    if field.endswith("integer"):
        _check_integers(words[first:])
    if layout != "array" and symmetry != "general":
        _check_listed_once(numbers[first:].reshape(-1, each)[:, :2], symmetry)
    log.details.append("Matrix Market")
    return _as_matrix(mmread(io.BytesIO(data + b"\n")))


def _check_integers(words: list[bytes]) -> None:
    """The parser stops at the first character that is no digit: 2.7 and 2e3 would both be 2."""
    if wrong := next((word for word in words if not _INTEGER.fullmatch(word)), None):
        raise InputError(
            f"it is marked 'integer' but holds {wrong.decode()}; write 'real' in its first line instead"
        )


def _check_listed_once(places: Floats, symmetry: str) -> None:
    """The parser mirrors every entry, and adds up those that meet."""
    pairs, counts = np.unique(np.sort(places, axis=1), axis=0, return_counts=True)
    if len(repeated := pairs[counts > 1]):
        column, row = repeated[0]
        raise InputError(
            f"it is marked {symmetry!r} but lists entry ({row:.0f}, {column:.0f}) twice, or its mirror image "
            "too; list each entry of one triangle once, or for both write 'general' in its first line"
        )
