"""What the name of a column says about it."""

import re
import unicodedata
from collections.abc import Sequence

_DEGREES = (
    r"longitud(?:e|ine|o)?|long|lon|lng|lange|laenge|langengrad|laengengrad|lengte(?:graad)?|"
    r"l[eæ]ngdegrad|dlugosc|długosc|boylam|долгота|经度|経度",
    r"latitud(?:e|ine|o)?|lat|breite|breitengrad|breedte(?:graad)?|breddegrad|szerokosc|enlem|широта|纬度|緯度",
)
_PLANE = (
    r"(?:utm\w*|coords?)?x(?:coord|km|m|utm)?|(?:utm)?east(?:ing)?|rechtswert|ostwert|utme",
    r"(?:utm\w*|coords?)?y(?:coord|km|m|utm)?|(?:utm)?north(?:ing)?|hochwert|nordwert|utmn",
)
# Words that may accompany the name of an axis. Any other makes it a station's name, as in "Long Beach".
_QUALIFIER = re.compile(
    r"utm\w*|wgs\d*|etrs\d*|nad\d*|epsg\d*|\d*[a-z]?|km|dd|deg\w*|dec\w*|co?ords?|coordinates?|"
    r"geo\w*|gps|site|station|sensor|point|pos\w*|loc\w*|grid|proj\w*|met(er|re)s|east|north"
)
_GLUED = r"(?:|[a-z]|dd|dec|deg|geo|gps|stn|site|wgs)\d*"  # to an axis, as in XLONG or LATDD83
_UPWARD = re.compile(r"(?:coords?)?z(?:coord|km|m)?")
_HEIGHT = re.compile(r"elev(ation)?|alt(itude?|itudine)?|height|depth|\w*h(o|oe)he|tiefe|hoogte")
_NAME_WORDS = re.compile(
    r"(station|site|sensor|location|monitor|well|gauge|node|device)s?(id|code|name|no|num)?|"
    r"stn|stid|standort|messstelle|estacion|stazione|estacao"
)
_WEAK_NAME_WORDS = {"id", "code", "name", "label"}
_CODE_WORDS = {"id", "code", "cd", "serial", "codigo", "codice"}
_QUANTITY = re.compile(
    r"param(et(er|re|ro))?|parm|variable|pollutant|polluant|contaminante|inquinante|schadstoff|element|"
    r"quantity|magnitud|species|analyte|characteristic|component|komponente|determinand|constituent|metric|"
    r"measurand|messgrosse"
)
_UNIT = re.compile(r"units?|uom|unite|einheit|unidad")
NAMES_DATES = re.compile(
    r"\W*(date|time|datetime|timestamp|datum|fecha|zeit\w*|tijd\w*|horodat\w*|yyyy\w*)(?![a-z])",
    re.IGNORECASE,
)


def name_words(name: str) -> list[str]:
    """The words of a column's name in lower case, without accents or a unit in brackets."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?<=.)[(\[].*", "", plain))
    return re.findall(r"[^\W_]+", spaced.casefold())


def find_axes(names: Sequence[str]) -> tuple[list[int], bool]:
    """The columns of the coordinates, east first, and whether they are degrees. Empty if there are none."""
    words = [name_words(name) for name in names]
    # Decimal degrees go before others, which may be packed as DDMMSS.
    order = sorted(range(len(names)), key=lambda j: not any(w.startswith(("dec", "dd")) for w in words[j]))

    def named_plainly(patterns: tuple[str, str]) -> list[int]:
        found = [next((j for j in order if _is_axis(words[j], axis)), -1) for axis in patterns]
        return found if min(found) >= 0 and found[0] != found[1] else []

    if axes := named_plainly(_DEGREES):
        return axes, True
    if axes := named_plainly(_PLANE):
        return axes, False
    axes = _named_alike(words, order)
    return axes, bool(axes)


def _is_axis(words: list[str], axis: str) -> bool:
    hits = [bool(re.fullmatch(axis, word)) for word in words]
    return any(hits) and all(hit or _QUALIFIER.fullmatch(w) for hit, w in zip(hits, words, strict=True))


def _named_alike(words: list[list[str]], order: list[int]) -> list[int]:
    """Two names that differ only in longitude and latitude, as dec_long_va and dec_lat_va do."""
    east, north = (
        {
            blanked: j
            for j in reversed(order)
            if "@"
            in (blanked := re.sub(rf"\b({_GLUED})(?:{axis})({_GLUED})\b", r"\1@\2", " ".join(words[j])))
        }
        for axis in _DEGREES
    )
    pairs = [[east[key], north[key]] for key in east if key in north and east[key] != north[key]]
    return min(pairs, key=lambda pair: order.index(pair[0]), default=[])


def is_upward(name: str) -> bool:
    """Whether the name is that of the axis z."""
    return _is_axis([word for word in name_words(name) if word != "ft"], _UPWARD.pattern)


def is_height(name: str) -> bool:
    return any(map(_HEIGHT.fullmatch, name_words(name)))


def naming_strength(name: str) -> int:
    """How surely a column so named identifies stations: from 3 for "station id" to 0 for no sign."""
    words = name_words(name)
    if any(map(_NAME_WORDS.fullmatch, words)):
        others = [word for word in words if not _NAME_WORDS.fullmatch(word)]
        if set(others) <= {"id", "code", "no", "nr", "num", "number"}:
            return 3
        return 2 if set(others) & _WEAK_NAME_WORDS else 0
    return 0 if not words or words[-1] not in _WEAK_NAME_WORDS else 1 if words[-1] in ("name", "label") else 2


def names_a_code(name: str) -> bool:
    """Whether whole numbers under this name would identify something rather than measure it."""
    words = name_words(name)
    return naming_strength(name) > 1 or names_a_quantity(name) or not _CODE_WORDS.isdisjoint(words)


def names_a_quantity(name: str) -> bool:
    """Whether a column so named says what was measured."""
    words = [word for word in name_words(name) if word not in {*_CODE_WORDS, "name", "no", "nr", "desc"}]
    return bool(words) and bool(_QUANTITY.fullmatch(words[-1]))


def names_a_unit(name: str) -> bool:
    return any(map(_UNIT.fullmatch, name_words(name)))
