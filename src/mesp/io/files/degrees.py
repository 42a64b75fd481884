"""Angles written in degrees, minutes and seconds, or with a hemisphere."""

import re

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEW]?)\s*([-+−]?){_PART}\s*(?:(?:deg|[°º˚d:\s-])\s*"""
    rf"""(?:{_PART}\s*(?:(?:min|['′’´m:\s-])\s*(?:{_PART}\s*(?:sec|["″”]|['′’]{{2}})?)?)?)?)?\s*([NSEW]?)""",
    re.IGNORECASE,
)


def read_degrees(text: str, hemispheres: str) -> float | None:
    """Decimal degrees; None if the text is no angle. `hemispheres` is "NS" or "EW"."""
    if text.endswith("-"):  # a sign after the number, not the mark between degrees and minutes
        return None
    # In 5d3m10s the s is seconds, not south.
    found = _ANGLE.fullmatch(re.sub(r"(?<=[mM])(\s*[\d.,]+)s", r'\1"', text))
    if not found:
        return None
    before, sign, *parts, after = found.groups()
    side = (before + after).upper()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    is_fractional_early = (minutes and degrees % 1) or (seconds and minutes % 1)
    if side not in ("", *hemispheres) or (side and sign) or max(minutes, seconds) > 60 or is_fractional_early:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "−") or side in ("S", "W") else 1)
