"""How one of a strategy's orders stands, and the update that says so."""

from typing import Literal

from exchange.model.native import mypyc_attr

Status = Literal["pending", "waiting", "working", "filled", "cancelled", "expired", "rejected"]


@mypyc_attr(acyclic=True)
class Updated:
    """An order was accepted, replaced, triggered, cancelled or expired."""

    def __init__(
        self,
        client_id: str,
        order_id: int,
        status: Status,
        price: int | None,
        stop_price: int | None,
        quantity: int,
        remaining: int,
        cause: str = "",
    ) -> None:
        self.client_id = client_id
        self.order_id = order_id
        self.status: Status = status
        self.price = price
        self.stop_price = stop_price
        self.quantity = quantity
        self.remaining = remaining
        self.cause = cause
