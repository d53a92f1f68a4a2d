"""An order's ExpireDate, held to the trade date that the exchange's reports show."""

import re
from collections import OrderedDict
from collections.abc import Iterator

from gateway.fix.message import Message
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.values import shown

_DATE = re.compile(r"[0-9]{8}")


class ExpireDates:
    """SendingTime is no guide, and a simulated date may go back, so an order's answer decides."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._trade_date = ""  # of the latest report on this connection
        # By ClOrdID: the ExpireDate, and the trade date that was known when it was sent.
        self._unanswered: OrderedDict[str, tuple[str, str]] = OrderedDict()

    def client(self, message: Message) -> None:
        if message.type not in ("D", "G") or 11 not in message:
            return
        self._unanswered.pop(message[11], None)
        if expires := _date(message, 432):
            self._unanswered[message[11]] = expires, self._trade_date
            if len(self._unanswered) > self._most:
                self._unanswered.popitem(last=False)

    def exchange(self, message: Message) -> Iterator[Flaw]:
        if message.type == "A":
            self._trade_date = ""
        if message.type not in ("8", "9"):
            return
        stated, name = _date(message, 75), message.values.get(11, "")
        self._trade_date = stated or self._trade_date
        refused = message.type == "9" or message.get(150) == "8"
        if name not in self._unanswered or not (refused or message.get(150) in ("0", "5")):
            return
        expires, known = self._unanswered.pop(name)
        today = stated or known
        if refused:  # the date may have changed while the order was on its way
            today = min(today, known)
        if expires < today:
            problem = f"of order {shown(name)} is {expires}, but the trade date is {today}"
            yield flaw("expire_date_past", 432, problem)


def _date(message: Message, tag: int) -> str:
    text = message.values.get(tag, "")
    return text if _DATE.fullmatch(text) else ""
