"""An iLink 3 client's orders, and the IDs of its requests."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from gateway.fix.message import Message
from limitdown.certification.ilink.flaws import wrong
from limitdown.certification.ilink.frames import Frame
from limitdown.certification.ilink.translation import listed_cancels
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.orders import Orders
from limitdown.certification.inspection.reading import Reading
from limitdown.certification.inspection.values import shown


class _Unanswered(NamedTuple):
    number: int  # its SeqNum
    client_id: str | None
    brings_id: bool  # its ClOrdID was new


class IlinkOrders(Orders):
    """OrderRequestID tells requests apart, so an order may keep one ClOrdID all its life."""

    def __init__(self, most: int) -> None:
        super().__init__(Reading(True), lambda message: message.get(55), True, most)
        self._request_ids: OrderedDict[int, None] = OrderedDict()
        self._unanswered: OrderedDict[int, _Unanswered] = OrderedDict()  # by OrderRequestID

    def forget(self) -> None:
        super().forget()
        self._request_ids.clear()
        self._unanswered.clear()

    def request(self, frame: Frame, message: Message) -> Iterator[Flaw]:
        request_id, name = frame.values.get("OrderRequestID"), message.get(11)
        if request_id in self._request_ids:
            yield wrong("request_id_reused", frame, "OrderRequestID", ", as an earlier one's was")
        earlier = self._requests.get(name or "")
        if request_id is not None:
            self._keep(self._request_ids, request_id, None)
            unanswered = _Unanswered(frame["SeqNum"] or 0, name, earlier is None)
            self._keep(self._unanswered, request_id, unanswered)
        if message.type in ("F", "G") and earlier is not None:
            order = self._by_order_id.get(message[37]) if 37 in message else earlier.order
            if order is None:
                yield flaw("unknown_order", 37, f"{shown(message.get(37))} names no order")
            elif order is not earlier.order:
                yield flaw("id_reused", 11, f"{shown(name)} is that of another order")
            else:
                yield from self._terms(message, order)
        elif message.type in ("D", "F", "G", "H"):
            yield from self.client(message)

    def answer(self, frame: Frame, message: Message) -> None:
        self._unanswered.pop(frame.values.get("OrderRequestID", -1), None)
        for each in (message, *listed_cancels(frame)):
            self.exchange(each)

    def free(self, first: int, last: float = float("inf")) -> None:
        """The requests with these numbers were not applied, so their IDs may be used again."""
        for request_id, request in list(self._unanswered.items()):
            if first <= request.number <= last:
                del self._unanswered[request_id]
                self._request_ids.pop(request_id, None)
                if request.brings_id:
                    self._requests.pop(request.client_id or "", None)
