"""The rules that one request must keep within itself."""

from collections.abc import Iterator

from gateway.fix.message import Message
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.instruments import WITH_INSTRUMENT
from limitdown.certification.inspection.values import number, shown

_NAMES = (55, 107, 48)
_TYPES = {"1": "market", "2": "limit", "3": "stop", "4": "stop-limit", "K": "market-limit"}
_TYPES_WITH = {44: ("2", "4"), 99: ("3", "4")}
_SCOPES = {"q": 530, "CA": 1374, "AF": 585}  # in each, 1 is one instrument


def contradictions(message: Message) -> Iterator[Flaw]:
    for_one = message.type in _SCOPES and message.get(_SCOPES[message.type]) == "1"
    if (for_one or message.type in WITH_INSTRUMENT) and not any(t in message for t in _NAMES):
        yield flaw("term_missing", 55, "or another name of the instrument is required")
    if message.type in ("D", "G"):
        yield from _prices(message)
        yield from _expiry(message)
        yield from _quantities(message)


def _prices(order: Message) -> Iterator[Flaw]:
    code = order.get(40) or ""
    if code not in _TYPES:
        return
    for tag, types in _TYPES_WITH.items():
        if code in types and tag not in order:
            yield flaw("term_missing", tag, f"is required in a {_TYPES[code]} order")
        # Many clients write 0 for no price, and a replace may repeat the protected price.
        elif code not in types and order.type == "D" and number(order.get(tag)):
            yield flaw("term_contradicts", tag, f"is {shown(order[tag])} in a {_TYPES[code]} order")


def _expiry(order: Message) -> Iterator[Flaw]:
    if order.get(59) == "6" and 432 not in order and 126 not in order:
        yield flaw("term_missing", 432, "or ExpireTime (126) is required in a GTD order")
    elif order.get(59) != "6" and 432 in order and (order.type == "D" or 59 in order):
        yield flaw("term_contradicts", 432, "is in an order that is not GTD")


def _quantities(order: Message) -> Iterator[Flaw]:
    total = number(order.get(38))
    if 38 not in order and 152 not in order:
        yield flaw("term_missing", 38, "is required in an order")
    if total is None:
        return
    if total <= 0 or total != int(total):
        yield flaw("quantity", 38, f"is {shown(order[38])}")
    for tag in (110, 111, 210):
        part = number(order.get(tag)) or 0
        if part < 0 or part != int(part) or (order.type == "D" and part > total > 0):
            yield flaw("quantity", tag, f"is {shown(order[tag])} in an order for {total}")
