"""A drill's risk mandate: its words for the briefing, and what breaches it."""

from decimal import Decimal

from exchange.engine import Engine
from limitdown.training.drill import Mandate
from limitdown.training.measures import exposure, gross, size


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
        "their delta, and a short position as negative.": bool(bounds),
        f"At most {mandate.gross} contracts held in all, long and short added together.": (
            mandate.gross is not None
        ),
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
    mandate: Mandate, engine: Engine, symbol: str, account: str
) -> dict[str, str]:
    """By code."""
    found: dict[str, str] = {}
    least, most = mandate.exposure_min, mandate.exposure_max
    if least is not None or most is not None:
        held = exposure(engine, account, symbol)
        for bound, sign in ((least, -1), (most, 1)):
            if bound is not None and sign * (held - bound) > 0:
                found["exposure_breach"] = f"exposure reached {held}, past the mandate's {bound}"
    if mandate.gross is not None and (held := gross(engine, account, symbol)) > mandate.gross:
        found["gross_breach"] = f"{held} contracts were held, past the mandate's {mandate.gross}"
    return found


def loss_breach(mandate: Mandate, behind: Decimal) -> str | None:
    """`behind` is how many dollars less than the model answer the trainee made."""
    if mandate.loss is None or behind <= mandate.loss:
        return None
    return f"ended ${behind:,.0f} behind the model answer, past the mandate's ${mandate.loss:,}"
