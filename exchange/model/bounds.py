"""Bounds on what an operator or a scenario gives, checked before it reaches the engine."""

import re
from collections.abc import Iterator
from typing import Any

from msgspec.structs import asdict

from exchange.model.commands import CancelOrders, OperatorCommand
from exchange.model.errors import UserError

LONGEST_NAME = 64  # of an account that trades
LONGEST_TEXT = 1000  # of any name in a command
LONGEST_NOTE = 20_000
MOST_ENTRIES = 100_000  # in one list or table

_ACCOUNT_KEYS = ("account", "accounts", "buyer", "seller")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\ud800-\udfff]")  # but for white space


def without_controls(value: Any) -> Any:
    """Plain data with a replacement character for each control character in its texts."""
    if isinstance(value, dict):
        return {without_controls(key): without_controls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_controls(item) for item in value]
    return _CONTROL.sub("\ufffd", value) if isinstance(value, str) else value


def check_bounds(command: OperatorCommand) -> None:
    for key, text in _texts(command):
        longest = LONGEST_NOTE if key == "note" else LONGEST_TEXT
        if len(text) > longest:
            raise UserError(f"{key}: it has {len(text):,} characters, and the most is {longest:,}")
        if _CONTROL.search(text):
            raise UserError(f"{key}: {text[:LONGEST_NAME]!r} holds a control character")


def accounts_changed(command: OperatorCommand) -> list[str]:
    """Those whose positions or limits it changes. A filter may name any account."""
    if isinstance(command, CancelOrders):
        return []
    return [text for key, text in _texts(command) if key in _ACCOUNT_KEYS]


def _texts(command: OperatorCommand) -> Iterator[tuple[str, str]]:
    for key, value in asdict(command).items():
        if isinstance(value, str):
            yield key, value
        elif isinstance(value, tuple | dict):
            if len(value) > MOST_ENTRIES:
                most = f"the most is {MOST_ENTRIES:,}"
                raise UserError(f"{key}: it has {len(value):,} entries, and {most}")
            yield from ((key, each) for each in value)
