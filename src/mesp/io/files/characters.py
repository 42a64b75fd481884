"""Other forms of digits, signs and spaces."""

import re
import unicodedata


def plain_forms(text: str) -> str:
    if text.isascii():
        return text
    # Compatibility forms hold full-width digits and no-break spaces, but would turn 10² into 102.
    plain = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return re.sub("[−–]", "-", plain)
