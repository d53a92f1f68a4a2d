"""The rejects of new orders, modifies and cancels."""

from typing import Any

from exchange.model.commands import NewOrder
from exchange.model.terms import Reason
from gateway.globex import wire_date
from gateway.ilink.services import codes
from gateway.ilink.services.backend import short_text
from gateway.ilink.services.repeated import plain_values
from gateway.orders.codes import CODE_OF, explained
from gateway.orders.stored import Context

_TEMPLATES = {"D": codes.REJECTED, "G": codes.MODIFY_REJECTED, "F": codes.CANCEL_REJECTED}


def refusal(
    context: Context, terms: dict[str, Any], reason: Reason, exec_id: str, time: int
) -> tuple[int, dict[str, Any]]:
    """A template and its values. `terms` are those of a new order, by their names in iLink 3."""
    values = terms | plain_values(context.repeated)
    if values.get("OrdType") == "3":
        values["OrdType"] = "4"  # as in every report
    code = codes.reject_code(reason, context.type != "D")
    values |= {"OrdRejReason": code, "CxlRejReason": code, "Text": short_text(explained(reason))}
    values |= {"ClOrdID": context.client_id, "OrderID": context.order}
    return _TEMPLATES[context.type], values | {"ExecID": exec_id, "TransactTime": time}


def terms_of(command: NewOrder, context: Context) -> dict[str, Any]:
    scale = plain_values(context.repeated)["Scale"]
    return {
        "Price": None if command.price is None else command.price * scale,
        "StopPx": None if command.stop_price is None else command.stop_price * scale,
        "OrderQty": command.quantity,
        "MinQty": command.min_quantity or None,
        "DisplayQty": command.display_quantity or None,
        "ExpireDate": command.expire_date and wire_date(command.expire_date),
        "OrdType": CODE_OF[command.order_type],
        "Side": int(CODE_OF[command.side]),
        "TimeInForce": int(CODE_OF[command.time_in_force]),
    }
