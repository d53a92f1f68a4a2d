"""The small vocabularies that commands, events and views share."""

from typing import Literal

from msgspec import Struct

Side = Literal["buy", "sell"]

# "market" and "stop" carry protection; "market_limit" takes only the best opposite price.
OrderType = Literal["limit", "market", "market_limit", "stop", "stop_limit"]

TimeInForce = Literal["day", "gtc", "gtd", "fak", "fok"]

# Which order gives way when two with one self-match ID would trade.
SelfMatch = Literal["cancel_resting", "cancel_incoming"]

State = Literal["pre_open", "no_cancel", "open", "halted", "closed", "expired"]

Kind = Literal["future", "spread", "btic", "option"]

Right = Literal["call", "put"]

Lock = Literal["limit_offered", "limit_bid"]

StockState = Literal["closed", "open", "halted"]

RejectCode = Literal[
    "unknown_symbol",
    "unlisted_strike",
    "expired",
    "market_closed",
    "market_halted",
    "no_cancel_period",
    "barred_in_pre_open",
    "bad_side",
    "bad_quantity",
    "bad_price",
    "bad_tick",
    "bad_qualifier",
    "bad_order_type",
    "bad_expire_date",
    "bad_buy_stop",
    "bad_sell_stop",
    "bad_buy_stop_limit",
    "bad_sell_stop_limit",
    "bad_display_quantity",
    "order_too_large",
    "no_opposite_side",
    "outside_limits",
    "outside_bands",
    "position_limit",
    "too_many_orders",
    "duplicate_client_id",
    "unknown_order",
    "too_late",
    "not_owner",
]

CancelCause = Literal[
    "requested",  # by CancelOrder
    "mass_cancel",
    "disconnect",
    "operator",
    "unfilled",  # the rest of a fill-and-kill order, or a minimum that could not be met
    "self_match",
    "replaced_away",  # replaced to no more than had already been filled
]


class Reason(Struct, frozen=True, gc=False):
    """Why something happened. The code is stable; the text has the figures and cites the rule."""

    code: str
    rule: str
    text: str


def because(code: str, rule: str, text: str) -> Reason:
    body, _, number = rule.rpartition(" ")  # "NYSE 80B" is another exchange's rule
    return Reason(code, rule, f"{text}, {f'{body} Rule {number}'.strip()}" if rule else text)


def snake_case(name: str) -> str:
    """OrderAccepted -> order_accepted: the tag of a command or an event."""
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in name).lstrip("_")
