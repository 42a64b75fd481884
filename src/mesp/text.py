"""Showing users' text as text."""


def printable(value: object) -> str:
    """The text of `value`, with control characters spelled out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in str(value))
