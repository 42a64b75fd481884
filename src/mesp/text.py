"""Users' text shown as text, and numbers as readers expect them."""


def printable(value: object) -> str:
    """The text of `value`, with control characters spelled out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in str(value))


def amount(value: float) -> str:
    return f"{value:z,.10g}"


def percent(share: float) -> str:
    """Never 100% for what falls short of it visibly."""
    return f"{share:.1%}" if share < 0.9995 or share > 1 - 1e-9 else f"{min(share, 0.99999):.3%}"
