"""The checks on a request that end in a BusinessReject."""

from typing import Any, Final

from gateway.ilink.layouts import decode_frame
from gateway.ilink.services import codes
from gateway.sbe.block import Block, Values

# The schema has these, and we refuse them, so a reject must not recommend them.
_NOT_TAKEN: Final = {"Side": 7, "TimeInForce": 99, "ExecutionMode": "P", "MassActionScope": 100}


class BusinessError(Exception):
    def __init__(self, reason: int, text: str, tag: int | None = None) -> None:
        super().__init__(text)
        self.reason = reason
        self.tag = tag


def checked(frame: bytes) -> Values:
    """The request's values, if it has all that it must and each is of its type."""
    message = decode_frame(frame)
    layout, values = message.layout, message.values
    for field, fault in layout.faults(values):
        name = f"{field.name} ({field.tag})"
        if field.name == "SendingTimeEpoch":  # nothing goes by it
            continue
        if fault == "missing":
            raise BusinessError(codes.MISSING_FIELD, f"{name} is required", field.tag)
        choices = ", ".join(map(str, sorted(field.choices - {_NOT_TAKEN.get(field.name)})))
        raise BusinessError(codes.BAD_ENUM, f"{name} must be one of {choices}", field.tag)
    _check_bounds(layout.block, values)
    for name, group in layout.groups.items():
        for entry in values[name]:
            _check_bounds(group.entry, entry)
    return values


def required(values: Values, name: str, tag: int, when: str) -> Any:
    if values[name] is None:
        raise missing(name, tag, when)
    return values[name]


def missing(name: str, tag: int, when: str) -> BusinessError:
    return BusinessError(codes.MISSING_FIELD, f"{name} ({tag}) is required {when}", tag)


def check_on_behalf(user: str | None, session: str) -> None:
    if user is not None and not user.startswith(session):
        text = "OrigOrderUser (9937) names another session, whose orders this one cannot cancel"
        raise BusinessError(codes.NOT_AUTHORIZED, text, 9937)


def _check_bounds(block: Block, values: Values) -> None:
    for name, field in block.fields.items():
        value = values[name]
        if isinstance(value, str) and not (value.isascii() and value.isprintable()):
            text = f"{name} ({field.tag}) must be printable ASCII"
            raise BusinessError(codes.BAD_FORMAT, text, field.tag)
