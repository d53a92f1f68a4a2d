"""Lets a strategy keep its own use of a name that Strategy also has."""

import dis
import inspect
from types import CodeType
from typing import Any

# Strategies exist that were written without these, and may use the names for their own ends.
ADDED = ("funds", "greeks", "implied_volatility", "on_bar", "roll", "subscribe_bars")


class _Unset:
    """Hides a method of Strategy until the instance has an attribute of that name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")


def give_way(cls: type, base: type) -> None:
    """Inheritance alone would hide a later mixin's names, and fool `hasattr(self, name)`."""
    order = cls.__mro__
    own, later = order[: order.index(base)], order[order.index(base) + 1 :]
    functions = [f for each in own + later for f in vars(each).values() if inspect.isfunction(f)]
    for name in ADDED:
        if not any(name in vars(each) for each in own):
            mixin = next((each for each in later if name in vars(each)), None)
            if mixin is not None:
                setattr(cls, name, vars(mixin)[name])
            elif any(_asks_for(f.__code__, name) for f in functions) and any(
                _assigns(f.__code__, name) for f in functions
            ):
                setattr(cls, name, _Unset(name))


def _asks_for(code: CodeType, name: str) -> bool:
    return name in code.co_consts and ("hasattr" in code.co_names or "getattr" in code.co_names)


def _assigns(code: CodeType, name: str) -> bool:
    steps = dis.get_instructions(code)
    return any(step.opname == "STORE_ATTR" and step.argval == name for step in steps)
