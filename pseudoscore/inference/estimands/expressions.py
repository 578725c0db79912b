"""Arithmetic on the parameters' names. It is parsed into functions, and never run as Python."""

import ast
import operator
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ...exceptions import nearest
from ...numerics.jets import Jet
from ...numerics.linalg import Array
from ..targets import plain_names

# Far past any formula that someone writes, and well inside Python's own stack.
MAX_LENGTH, MAX_DEPTH = 5000, 100
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "expit": special.expit}
_ALLOWED = "Use numbers, parameter names, + - * / **, exp, log, sqrt and expit; or pass a function."

Term = Callable[[Array], Any]  # of the user's parameters, which may be jets


def parse_expression(names: list[str], text: str) -> Term:
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"The estimand is too long: it has {len(text):,} characters, and the limit is "
            f"{MAX_LENGTH:,}. Pass a function."
        )
    swapped, plain = plain_names(names, text)
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's advice on its own syntax
            tree = ast.parse(" ".join(swapped.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is nested too deeply")
        raise ValueError(
            f"The estimand {text[:80]!r} cannot be read: {cause}. {_ALLOWED}"
        ) from None
    return _term(tree, dict(zip(plain, names, strict=True)), MAX_DEPTH)


def _term(node: ast.expr, names: dict[str, str], depth: int) -> Term:
    if not depth:
        raise ValueError(
            f"The estimand is nested too deeply: the limit is {MAX_DEPTH}. Pass a function."
        )
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = np.float64(min(value, sys.float_info.max))
            return lambda _: number
        case ast.Name(id=name) if name in names:
            return operator.itemgetter(list(names).index(name))
        case ast.Name(id=name):
            raise ValueError(f"{name!r} is not a parameter. {nearest(name, names.values())}")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [operand]
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            function, parts = partial(_call, name), [argument]
        case _:
            raise ValueError(_refusal(node, names))
    terms = [_term(part, names, depth - 1) for part in parts]
    return lambda params: function(*(term(params) for term in terms))


def _call(name: str, value: Any) -> Any:
    return getattr(value, name)() if isinstance(value, Jet) else _FUNCTIONS[name](value)


def _refusal(node: ast.expr, names: dict[str, str]) -> str:
    try:
        text = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), ast.unparse(node))
    except RecursionError:
        text = type(node).__name__
    # A level that does not exist, as in arm[T.old], reads as a subscript.
    advice = nearest(text, names.values()) if isinstance(node, ast.Subscript) else _ALLOWED
    return f"An estimand is arithmetic on the parameters, which {text[:80]!r} is not. {advice}"
