"""A drill's risk mandate: its words for the briefing, and what breaches it."""

from decimal import Decimal

from exchange.engine import Engine
from limitdown.training.drill import Mandate
from limitdown.training.measures import exposure, exposure_added, gross, size
from limitdown.training.trainee_record import TraineeRecord


def terms(mandate: Mandate, symbol: str) -> list[str]:
    least, most = mandate.exposure_min, mandate.exposure_max
    bounds = [
        f"{word} {n}" for word, n in (("at least", least), ("at most", most)) if n is not None
    ]
    lines = {
        f"No order larger than {mandate.largest_order} {symbol}, or ten times that in the micro.": (
            mandate.largest_order is not None
        ),
        f"Exposure {' and '.join(bounds)}, in {symbol}: ten micros count as one, options by "
        "their delta, and a short position as negative. Orders left working at the end count as "
        "if they filled.": bool(bounds),
        f"At most {mandate.gross} contracts held in all, long and short added together.": (
            mandate.gross is not None
        ),
        f"At most {mandate.working} contracts in working orders.": mandate.working is not None,
        f"Lose no more than ${mandate.loss or 0:,} beyond what the model answer does.": (
            mandate.loss is not None
        ),
    }
    return [text for text, applies in lines.items() if applies]


def order_breach(
    mandate: Mandate, engine: Engine, symbol: str, ordered: str, lots: int
) -> str | None:
    most = mandate.largest_order
    if most is None or not engine.is_listed(ordered) or size(engine, ordered, lots, symbol) <= most:
        return None
    return f"an order for {lots} {ordered} is larger than the mandate's {most} {symbol}"


def position_breaches(
    mandate: Mandate, engine: Engine, symbol: str, record: TraineeRecord
) -> dict[str, str]:
    """By code."""
    found: dict[str, str] = {}
    account = record.account
    if mandate.exposure_min is not None or mandate.exposure_max is not None:
        held = exposure(engine, account, symbol)
        if (bound := _bound_passed(mandate, record, held)) is not None:
            found["exposure_breach"] = f"exposure reached {held}, past the mandate's {bound}"
    if mandate.gross is not None and (held := gross(engine, account, symbol)) > mandate.gross:
        found["gross_breach"] = f"{held} contracts were held, past the mandate's {mandate.gross}"
    return found


def working_breach(mandate: Mandate, engine: Engine, symbol: str, account: str) -> str | None:
    if mandate.working is None:
        return None
    orders = engine.orders(account=account)
    lots = sum(size(engine, each.symbol, each.remaining, symbol) for each in orders)
    if lots <= mandate.working:
        return None
    return f"{lots} contracts were in working orders, past the mandate's {mandate.working}"


def leftover_breach(
    mandate: Mandate, engine: Engine, symbol: str, record: TraineeRecord
) -> str | None:
    """At the end: were all of its orders to fill that add exposure, or all that take it away."""
    if mandate.exposure_min is None and mandate.exposure_max is None:
        return None
    added = [exposure_added(engine, each, symbol) for each in engine.orders(account=record.account)]
    for sign in (-1, 1):
        if one_way := [each for each in added if sign * each > 0]:
            held = round(exposure(engine, record.account, symbol) + sum(one_way), 1)
            if (bound := _bound_passed(mandate, record, held)) is not None:
                return (
                    f"orders left working could take exposure to {held}, past the mandate's {bound}"
                )
    return None


def _bound_passed(mandate: Mandate, record: TraineeRecord, held: Decimal) -> Decimal | None:
    """As far as a classmate's act has pushed the account is allowed too."""
    for bound, sign in ((mandate.exposure_min, -1), (mandate.exposure_max, 1)):
        if bound is not None and all(sign * (held - each) > 0 for each in (bound, *record.forced)):
            return bound
    return None


def loss_breach(mandate: Mandate, behind: Decimal) -> str | None:
    """`behind` is how many dollars less than the model answer the trainee made."""
    if mandate.loss is None or behind <= mandate.loss:
        return None
    return f"ended ${behind:,.0f} behind the model answer, past the mandate's ${mandate.loss:,}"


def cost_breach(mandate: Mandate, given_away: Decimal) -> str | None:
    """The limit on loss, for one who did not have the model answer's chances."""
    if mandate.loss is None or given_away <= mandate.loss:
        return None
    return f"gave away ${given_away:,.0f} in trading costs, past the mandate's ${mandate.loss:,}"
