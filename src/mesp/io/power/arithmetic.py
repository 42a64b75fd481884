"""The value of plain arithmetic in MATLAB source, found by walking its syntax tree. Nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

# The value of a name, or of a name with indices such as mpc.bus(1, BASE_KV); None if it is not known.
Lookup = Callable[[str, list[float]], float | None]

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_PLAIN = re.compile(r"[A-Za-z0-9_ \t.,()+*/^-]{1,200}")


def value_of(code: str, lookup: Lookup) -> float | None:
    """None unless the code is arithmetic on known numbers, with a finite result."""
    tree = _parse(code)
    return None if tree is None else _finite(tree, lookup)


def factor_of(code: str, lookup: Lookup) -> float | None:
    """What code such as `/ a * (b + c)` multiplies the value before it by; None if it does anything else."""
    tree = first = _parse(f"(1) {code}")
    while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Mult | ast.Div):
        first = first.left
    return _finite(tree, lookup) if tree and isinstance(first, ast.Constant) else None


def _parse(code: str) -> ast.expr | None:
    if not _PLAIN.fullmatch(code) or "**" in code:
        return None
    try:
        return ast.parse(re.sub(r"\.(?=[*/^])", "", code.strip()).replace("^", "**"), mode="eval").body
    except SyntaxError:
        return None


def _finite(tree: ast.expr, lookup: Lookup) -> float | None:
    try:
        value = _walk(tree, lookup)
    except (ArithmeticError, KeyError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _walk(node: ast.expr, lookup: Lookup) -> float:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.BinOp):
        if isinstance(node.op, ast.Pow) and "**" in ast.unparse(node.right):
            raise ValueError  # MATLAB reads a^b^c from the left, and Python from the right
        return _OPERATORS[type(node.op)](_walk(node.left, lookup), _walk(node.right, lookup))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_walk(node.operand, lookup))
    name, indices = (node.func, node.args) if isinstance(node, ast.Call) else (node, [])
    value = lookup(ast.unparse(name), [_walk(index, lookup) for index in indices])
    if value is None:
        raise ValueError
    return value
