"""Users' text shown as text, and numbers as readers expect them."""

from collections.abc import Hashable, Iterable


def printable(value: object) -> str:
    """The text of `value`, with control characters spelled out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in str(value))


def name_some(labels: Iterable[Hashable], most: int = 8) -> str:
    """Quote the first few labels for a message."""
    names = [repr(label) for label in labels]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def amount(value: float) -> str:
    return f"{value:z,.10g}"


def decimals(value: float, digits: int = 6, unit: float = 1.0) -> str:
    """With an exponent if `unit`, the size of the figures beside it, is too small or large for decimals."""
    return f"{value:z.{digits}{'f' if 0.05 <= unit < 1e7 else 'e'}}"


def percent(share: float) -> str:
    """Never 100% for what falls short of it visibly."""
    return f"{share:.1%}" if share < 0.9995 or share > 1 - 1e-9 else f"{min(share, 0.99999):.3%}"
