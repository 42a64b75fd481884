"""From bytes to text."""

import codecs
import re

from mesp.covariance.read_log import ReadLog
from mesp.errors import InputError, option

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FOREIGN_FIELD = re.compile(rb"[^\r\n\t,;]{0,40}[\x80-\xff][^\r\n\t,;]{0,40}")
# In Western text, accents stand among plain letters, and symbols do not stand inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][\x80-\x9f¡-¯±³¶-¹¼-¿][a-z]|\ufffd")
_UNDECODED = re.compile("[\udc80-\udcff]")
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"CDF\x02": "a netCDF file",
    b"%PDF": "a PDF file",
    b"RDX": "an R data file",
    b"\x80\x04\x95": "a pickle, which is unsafe to open",
    b"\x80\x05\x95": "a pickle, which is unsafe to open",
}


def decode(data: bytes, encoding: str | None, log: ReadLog) -> str:
    """The text, with plain line ends and without marks that are no part of it."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, log)
    except LookupError:
        raise InputError(
            f"{encoding!r} is no text encoding; try {option('encoding')} cp1252 or utf-16"
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"it is not {encoding} text ({error}); give the right {option('encoding')}"
        ) from None
    if encoding:
        log.details.append(encoding.upper())
    for mark in "\ufeff\x00\x1a":
        text = text.replace(mark, "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 leave every other byte zero.
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _decode_unmarked(data: bytes, log: ReadLog) -> str:
    other = next((name for mark, name in _OTHER_FORMATS.items() if data.startswith(mark)), None)
    if other or len(_CONTROL_BYTES.findall(data[:4096])) > 1 + len(data[:4096]) / 25:
        raise InputError(f"it is {other or 'not a text file'}; save it as CSV, xlsx, .npy, .npz or .mat")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    fields = dict.fromkeys(
        field for line in data.splitlines() if not line.isascii() for field in _FOREIGN_FIELD.findall(line)
    )
    sample = b" ".join(list(fields)[:2000])
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    strays = len(_UNDECODED.findall(as_utf8))
    if sum(not character.isascii() for character in as_utf8) >= 2 * strays:
        encoding = "UTF-8 with stray cp1252 bytes"
        text = _UNDECODED.sub(
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
        example = as_utf8[:30].encode("utf-8", "ignore").decode()
    else:
        encoding = _guess_code_page(sample)
        text, example = data.decode(encoding, "replace"), next(iter(fields)).decode(encoding, "replace")
    log.warn(
        "guessed-encoding",
        f"the file is not UTF-8, and was read as {encoding}, which gives {example!r}; "
        f"if names look wrong, give {option('encoding')}",
    )
    return text


def _guess_code_page(sample: bytes) -> str:
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
