"""What exists only for mypyc, which compiles the modules of compiled.txt. None of it is a rule.

Three habits of those modules are for its sake too. They ask `type(x) is` of a msgspec Struct, since
a failing isinstance() goes through the metaclass. They give a Struct its fields by position. And a
record that is often read and never stored is a plain class, whose fields they reach directly.
"""

from collections.abc import Callable
from math import erfc
from typing import Any, Final, TypeAlias

from msgspec.structs import astuple

# A machine integer. Compiled, a plain int takes a slow path to multiply when it is negative or
# large, and to shift. Signs and bit masks are therefore i64.
from mypy_extensions import i64 as i64

# For classes with many short-lived instances: `acyclic` hides them from the cycle collector, and
# `free_list_len` keeps the memory of the last one freed for the next. A compiled class can be
# copied or pickled only if it is `serializable`, or can be made with no arguments.
from mypy_extensions import mypyc_attr as mypyc_attr

from exchange.model import commands, events

# An integer that stays a Python object. Compiled code unpacks a plain int, and makes a new object
# of it for every event and dictionary key. (An order's ID is not kept so: fetching it is slower.)
Boxed: TypeAlias = Any
# The same for an argument, which mypy still checks: compiled code leaves a union as an object.
BoxedInt: TypeAlias = int | bool

# A value from a user's strategy. Compiled code would answer one of the wrong type with a TypeError,
# before our own check could say what is wrong with it.
Unchecked: TypeAlias = Any

# Compiled code reaches a Final name directly, and any other through its module's dictionary.
NEW_ORDER: Final = commands.NewOrder
CANCEL_ORDER: Final = commands.CancelOrder
REPLACE_ORDER: Final = commands.ReplaceOrder
ORDER_ACCEPTED: Final = events.OrderAccepted
ORDER_CANCELLED: Final = events.OrderCancelled
ORDER_REPLACED: Final = events.OrderReplaced
ORDER_FILLED: Final = events.OrderFilled
TRADE: Final = events.Trade
STEP: Final = events.Step
ERFC: Final = erfc

# It looks each field of a Struct up by name. One call that reads them all, in the order of their
# declaration, saves a fifth of a new order's time. Their types are checked where they are used.
fields_of: Final[Callable[[commands.TraderCommand], tuple[Any, ...]]] = astuple
