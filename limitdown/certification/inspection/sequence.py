"""The client's session layer: its header, its sequence numbers and its resends."""

from collections import OrderedDict
from collections.abc import Iterator

from gateway.fix.message import Message, whole_number
from gateway.fix.protocol.names import message_name
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.values import change, number, seconds, shown

NEVER_RESENT = ("A", "5", "2", "0", "1")

_ORDER_ENTRY = ("D", "F", "G", "AB")


class Sequence:
    """A gap is no flaw: an engine numbers what it could not send, and a log may leave lines out."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._logon: Message | None = None
        self._highest = 0  # of the client's numbers
        self._exchange_highest = 0
        self._logged_out = False  # by the client, with no number missing since
        self._sent: OrderedDict[int, bytes] = OrderedDict()

    def exchange(self, message: Message) -> None:
        last = message.seq
        if message.type == "4":
            last = max(last, (whole_number(message.get(36) or "") or 0) - 1)
        self._exchange_highest = last if message.type == "A" else max(last, self._exchange_highest)

    def first_sent(self, message: Message) -> bool:
        """Whether nothing has been seen under this message's number."""
        return message.seq not in self._sent

    def client(self, message: Message) -> Iterator[Flaw]:
        if whole_number(message.get(34) or "") == 0:
            yield flaw("number_too_low", 34, "is 0, and numbers start at 1")
        if message.get(43) != "Y":
            yield from self._after_logout(message)
        if message.type == "A" and message.get(43) != "Y":
            yield from self._log_on(message)
            return
        for tag in (8, 49, 56):
            if self._logon is not None and message.get(tag) != self._logon.get(tag):
                was = shown(self._logon.get(tag))
                yield flaw("header_changed", tag, f"is {shown(message.get(tag))}, not {was}")
        if message.type == "4":
            yield from self._reset(message)
        elif message.get(43) == "Y":
            yield from self._resend(message)
        elif 0 < message.seq <= self._highest:
            problem = f"is {message.seq} after {self._highest}, with no PossDupFlag"
            yield flaw("number_too_low", 34, problem)
            self._highest = message.seq  # one step back is one flaw
            self._keep(message)
        else:
            self._keep(message)
        if message.type == "2":
            yield from self._range(message)

    def _after_logout(self, message: Message) -> Iterator[Flaw]:
        """Where the numbers jump, a log may have left out a Logon."""
        follows = self._logged_out and message.type != "A" and message.seq == self._highest + 1
        self._logged_out = follows or message.type == "5"
        if follows and message.type in _ORDER_ENTRY:
            yield flaw("after_logout", 35, f"is {message_name(message.type)}, after a Logout")

    def _log_on(self, logon: Message) -> Iterator[Flaw]:
        """Whether it may start lower is for the exchange to say, by its answer."""
        if logon.get(141) == "Y" and logon.seq != 1:
            yield flaw("reset_number", 34, f"is {shown(logon.get(34))} with ResetSeqNumFlag")
        if logon.seq == 1:
            self._sent.clear()
        self._logon, self._highest = logon, logon.seq
        self._keep(logon)

    def _keep(self, message: Message) -> None:
        self._highest = max(self._highest, message.seq)
        self._sent[message.seq] = message.raw
        if len(self._sent) > self._most:
            self._sent.popitem(last=False)

    def _reset(self, message: Message) -> Iterator[Flaw]:
        given = number(message.get(36))
        if given is None:
            return
        new = int(given)
        fills = message.get(123) == "Y"
        if fills and message.get(43) != "Y" and 0 < message.seq <= self._highest:
            problem = f"is {message.seq} after {self._highest}, in a gap fill with no PossDupFlag"
            yield flaw("number_too_low", 34, problem)
        least = message.seq + 1 if fills else self._highest + 1
        if new < least:
            yield flaw("new_number", 36, f"is {new}, and must be {least} or more")
        self._highest = max(self._highest, new - 1)

    def _resend(self, message: Message) -> Iterator[Flaw]:
        first = None if self.first_sent(message) else Message(self._sent[message.seq])
        original, now = seconds(message.get(122)), seconds(message.get(52))
        if 122 not in message:
            yield flaw("original_time", 122, "is required with PossDupFlag")
        elif original is not None and now is not None and original > now:
            yield flaw("original_time", 122, "is later than SendingTime")
        elif first is not None and original not in (seconds(first.get(52)), now):
            # An engine that has not kept the first time may repeat the present one.
            problem = f"is {shown(message[122])}, but it was first sent at {shown(first.get(52))}"
            yield flaw("original_time", 122, problem)
        if message.type in NEVER_RESENT:
            problem = f"is {message_name(message.type)}, where a gap fill was due"
            yield flaw("session_message_resent", 35, problem)
        elif first is None:
            self._keep(message)
        elif changed := change(first, message):
            yield flaw("resend_changed", *changed)

    def _range(self, request: Message) -> Iterator[Flaw]:
        begin, end = (number(request.get(tag)) for tag in (7, 16))
        if begin is None or end is None:
            return
        if begin <= 0:
            yield flaw("resend_range", 7, f"is {begin}, and numbers start at 1")
        elif 0 < self._exchange_highest < begin - 1:
            problem = f"is {begin}, but the exchange has sent only {self._exchange_highest}"
            yield flaw("resend_range", 7, problem)
        elif 0 != end < begin:
            yield flaw("resend_range", 16, f"is {end}, below BeginSeqNo {begin}")
