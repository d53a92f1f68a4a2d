"""The console's banner: an instrument's state, why it holds, and what may be done in it."""

from typing import Literal

from msgspec import Struct

from exchange.model.events import LimitsChanged
from exchange.model.prices import format_price
from exchange.model.terms import Reason
from exchange.model.views import Overview, Status, Upcoming

Tone = Literal["open", "locked", "halted", "waiting", "closed"]

_SCHEDULED = ("pre_open", "pause", "no_cancel")
_BY_STATE: dict[str, tuple[str, Tone, str]] = {
    "open": ("Open", "open", "Orders match at once. You may enter, change and cancel any order."),
    "pre_open": (
        "Pre-open",
        "waiting",
        "Nothing matches. You may enter, change and cancel limit and stop orders, "
        "but no market, FAK or FOK order.",
    ),
    "no_cancel": (
        "Pre-open, no cancels",
        "waiting",
        "Nothing matches yet. You may enter limit and stop orders, but change or cancel none.",
    ),
    "halted": ("Halted", "halted", "Nothing matches. You may only cancel orders."),
    "closed": ("Closed", "closed", "No order may be entered, changed or cancelled."),
    "expired": ("Expired", "closed", "Trading has ended for good."),
}


class StatusBanner(Struct, frozen=True):
    title: str
    tone: Tone
    why: str
    rule: str
    may: str
    next: Upcoming | None


def guidance(status: Status, limits: LimitsChanged | None, overview: Overview) -> StatusBanner:
    title, tone, may = _BY_STATE[status.state]
    reason = status.reason
    why = _bare(reason)
    if status.state == "pre_open" and reason.code not in _SCHEDULED:
        title, tone = "Halted: pre-open", "halted"
    elif status.state == "open" and limits:
        if limits.lower is not None or limits.upper is not None:
            reason, why = limits.reason, f"price limits: {_bare(limits.reason)}"
        elif status.kind == "future":
            reason, why = limits.reason, _bare(limits.reason)
        else:
            why = "no price limits of its own; it halts with the primary future"
        if status.lock:
            title, tone = status.lock.replace("_", " ").capitalize(), "locked"
            why, may = _locked(status, limits)
        if status.observation_until:
            title, tone = f"{title}: observation interval", "locked"
    return StatusBanner(
        title, tone, why[:1].upper() + why[1:], reason.rule, may, _next(status, overview)
    )


def _locked(status: Status, limits: LimitsChanged) -> tuple[str, str]:
    if status.lock == "limit_offered":
        price = format_price(status.ask or 0)
        may = f"You may buy at {price} at once, or queue to sell there. Nothing trades lower."
        return f"{status.ask_quantity} offered at {limits.lower_text}, and no bid", may
    price = format_price(status.bid or 0)
    may = f"You may sell at {price} at once, or queue to buy there. Nothing trades higher."
    return f"{status.bid_quantity} bid at {limits.upper_text}, and no offer", may


def _bare(reason: Reason) -> str:
    """The text without the rule that ends it, which the banner shows apart."""
    body, _, number = reason.rule.rpartition(" ")
    return reason.text.removesuffix(", " + f"{body} Rule {number}".strip())


def _next(status: Status, overview: Overview) -> Upcoming | None:
    """All that falls due at the next instant, as one entry. Another's halt is not our news."""
    due = [
        each
        for each in overview.upcoming
        if each.code != "halt_end" or (status.until is not None and each.time >= status.until)
    ]
    if not due:
        return None
    texts = dict.fromkeys(each.text for each in due if each.time == due[0].time)
    return Upcoming(due[0].time, due[0].code, "; ".join(texts))
