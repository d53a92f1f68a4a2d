"""The arithmetic that a drill file may put between braces. It can compute, and do nothing else."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from exchange.model.errors import UserError

LONGEST = 200  # characters
_LARGEST = 10**12
_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "round": lambda number: math.floor(number + Decimal("0.5")),
}


def fill(text: str, names: Mapping[str, Any]) -> Any:
    """Text that is one expression and nothing else gives that expression's own value."""
    whole = _BRACES.fullmatch(text)
    if whole and whole[1] is not None:
        return evaluate(whole[1], names)
    return _BRACES.sub(lambda m: m[0][0] if m[1] is None else str(evaluate(m[1], names)), text)


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    try:
        if len(text) > LONGEST:
            raise ValueError(f"it is longer than {LONGEST} characters")
        value = _value(ast.parse(text.strip(), mode="eval").body, names)
        if callable(value):
            raise ValueError("it names a function, and does not call it")
    except ArithmeticError:
        raise UserError(f"{{{text[:LONGEST]}}}: it divides by zero, or is too large") from None
    except (SyntaxError, TypeError, ValueError, AttributeError, RecursionError) as error:
        why = error.msg if isinstance(error, SyntaxError) else error
        raise UserError(f"{{{text[:LONGEST]}}}: {why}") from None
    return int(value) if isinstance(value, Decimal) and value == int(value) else value


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    def apply(kind: ast.AST, *operands: ast.expr) -> Any:
        values = [_value(each, names) for each in operands]
        if type(kind) not in _OPERATORS:
            raise ValueError("allowed: + - * / and comparisons")
        if not isinstance(kind, ast.Eq | ast.NotEq):
            if not all(isinstance(each, int | Decimal) for each in values):
                raise ValueError("only numbers can be computed with")
            values = [Decimal(each) for each in values]
        return _bounded(_OPERATORS[type(kind)](*values))

    match node:
        case ast.Constant(value=str() as text):
            return text
        case ast.Constant(value=int() | float() as number):
            return _bounded(Decimal(str(number + 0)))
        case ast.Name(id=name):
            if name not in names:
                raise ValueError(f"{name} is not known; allowed: {', '.join(names)}")
            return names[name]
        case ast.BinOp():
            return apply(node.op, node.left, node.right)
        case ast.UnaryOp():
            return apply(node.op, node.operand)
        case ast.Compare(ops=[kind], comparators=[right]):
            return apply(kind, node.left, right)
        case ast.IfExp():
            return _value(node.body if _value(node.test, names) else node.orelse, names)
        case ast.Call(func=ast.Name(), keywords=[]):
            return _value(node.func, names)(*[_value(each, names) for each in node.args])
    raise ValueError("allowed: numbers, names, arithmetic, calls and `a if b else c`")


def _bounded(number: Any) -> Any:
    if abs(number) > _LARGEST:
        raise OverflowError
    return number
