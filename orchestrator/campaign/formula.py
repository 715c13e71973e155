"""Arithmetic on outputs, such as `drag / volume`. It is parsed, never executed."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Mapping

from adapters.adapter import Value

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "min": min,
    "max": max,
}
_LONGEST = 1000

Values = Mapping[str, Value]


class Formula:
    """Raises ValueError for text that is not arithmetic. `names` are the values it needs."""

    def __init__(self, text: str, outputs: frozenset[str] = frozenset()) -> None:
        self.text = text
        self.names: set[str] = set()
        if len(text) > _LONGEST:
            raise ValueError(f"is longer than {_LONGEST} characters")
        try:
            # An output may have any name, such as Cd(f), if it stands alone.
            tree = ast.Name(text) if text in outputs else ast.parse(text.strip(), mode="eval").body
            self._value = self._compile(tree)
        except (SyntaxError, RecursionError):
            raise ValueError(f"{text!r} is not arithmetic on outputs") from None

    def __call__(self, values: Values) -> Value:
        """NaN where the arithmetic has no answer. TypeError or LookupError if it misfits."""
        try:
            return self._value(values)
        except (ArithmeticError, ValueError):
            return math.nan

    def _compile(self, node: ast.expr) -> Callable[[Values], Value]:
        match node:
            case ast.Constant(value=int() | float() as number):
                return lambda values: float(number)
            case ast.Name(id=name):
                self.names.add(name)
                return lambda values: values[name]
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=int() as index)):
                self.names.add(name)
                return lambda values: values[name][index]  # type: ignore[index]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], operand)
            case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS and (
                len(arguments) == 1 or (arguments and name in ("min", "max"))
            ):
                return self._apply(_FUNCTIONS[name], *arguments)
        raise ValueError(
            f"{ast.unparse(node)!r} is not allowed; use + - * / **, name[0], "
            + ", ".join(_FUNCTIONS)
        )

    def _apply(self, function: Callable[..., float], *nodes: ast.expr) -> Callable[[Values], float]:
        parts = [self._compile(node) for node in nodes]

        def value(values: Values) -> float:
            return float(function(*(part(values) for part in parts)))

        return value
