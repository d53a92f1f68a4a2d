"""Reads a client's request, in any dialect, into the terms that prompts use."""

from decimal import Decimal, InvalidOperation

from gateway.fix.message import Message

Terms = dict[str, object]

_SIDES = {"1": "buy", "2": "sell"}
_TYPES = {"1": "market", "2": "limit", "3": "stop", "4": "stop_limit", "K": "market_limit"}
_DURATIONS = {"0": "day", "1": "gtc", "3": "fak", "4": "fok", "6": "gtd"}
_INSTRUCTIONS = {"1": "exercise", "2": "abandon"}
_SUBSCRIPTIONS = {"0": "snapshot", "1": "subscribe", "2": "unsubscribe"}
_NAMES = {
    "original": "OrigClOrdID",
    "client_id": "ClOrdID",
    "order_id": "OrderID",
    "request_id": "request ID",
    "self_match_id": "self-match ID",
}


def number(text: str | None) -> Decimal | None:
    try:
        value = Decimal(text or "")
    except InvalidOperation:
        return None
    return value if value.is_finite() else None


def read(message: Message) -> Terms:
    def named(tag: int, names: dict[str, str], default: str | None = None) -> str | None:
        value = message.get(tag)
        return default if value is None else names.get(value, value)

    quantity = number(message.get(38) or message.get(704))
    duration = named(59, _DURATIONS, "day")
    if duration == "fak" and number(message.get(110)) == quantity:  # as iLink 2 writes it
        duration = "fok"
    expires = message.get(432) or ""
    ilink = message.get(56) == "CME"
    return {
        "symbol": (message.get(107) if ilink else None) or message.get(55),
        "side": named(54, _SIDES),
        "quantity": quantity,
        "order_type": named(40, _TYPES),
        "price": number(message.get(44)),
        "stop_price": number(message.get(99)),
        "time_in_force": duration,
        "expire_date": f"{expires[:4]}-{expires[4:6]}-{expires[6:]}" if expires else None,
        "display_quantity": number(message.get(210) or message.get(111)),
        "self_match_id": message.get(7928),
        "client_id": message.get(11),
        "original": message.get(41),
        "order_id": message.get(37),
        "instruction": named(709, _INSTRUCTIONS),
        "subscription": named(263, _SUBSCRIPTIONS),
        "request_id": message.get(262) or message.get(324),
    }


def differences(message: Message, wanted: Terms) -> list[str]:
    """['quantity 7, not 5']"""
    seen = read(message)
    return [
        f"{_NAMES.get(key, key.replace('_', ' '))} {_shown(seen[key])}, not {value}"
        for key, value in wanted.items()
        if seen[key] != (Decimal(str(value)) if isinstance(value, int | float) else str(value))
    ]


def _shown(value: object) -> object:
    return "missing" if value is None else value
