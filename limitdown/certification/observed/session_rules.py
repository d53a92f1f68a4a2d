"""The client's session layer, as it answers the exchange: gaps, resends, heartbeats and logons."""

import re

from gateway.fix.message import quoted, whole_number
from limitdown.certification.observed import checks
from limitdown.certification.observed.delivery import Delivery, number_after
from limitdown.certification.observed.duties import Duties, Timing
from limitdown.certification.observed.findings import Record, WireEvent, note
from limitdown.certification.observed.reports import is_fill

LATE_HEARTBEAT = 1.5  # times HeartBtInt, with the grace on top

_ABOUT_NUMBERS = re.compile(r"too low|lower than|less than expected|poss\w*dup", re.IGNORECASE)
_RECOVERY_REQUESTS = ("H", "AF", "AN", "AD")


class SessionRules:
    """`complete` says that no message is left out. A log may have been filtered."""

    def __init__(self, record: Record, timing: Timing, complete: bool) -> None:
        self.duties = Duties(record, timing)
        self.delivery = Delivery()
        self.logged_on = False
        self.omits = False  # the log lacks messages that the exchange received
        self._record = record
        self._timing = timing
        self._complete = complete
        self._steady_since = float("-inf")  # when the client was last catching up
        self._logon: WireEvent | None = None  # the client's, until it is answered
        self._logging_out = False
        self._lost: WireEvent | None = None  # the end of a connection that had no Logout
        self._last_sent: WireEvent | None = None
        self._last_heard: WireEvent | None = None
        self._client_next = 0
        self._jump: WireEvent | None = None  # in the client's numbers, not yet asked about
        self._owed = range(0)  # the numbers that the exchange has asked for
        self._heartbeat = 0
        self._shows_heartbeats = complete
        self._duplicate: WireEvent | None = None
        self._lost_fill: WireEvent | None = None

    def knows(self, since: float, now: float) -> bool:
        """Whether the client has had time to act on what was handed to it at `since`."""
        behind = self.delivery.waiting or self.duties.has(checks.TEST_REQUEST)
        return not behind and now - max(since, self._steady_since) > self._timing.grace

    def client(self, seen: WireEvent) -> None:
        message, again = seen.message, seen.message.get(43) == "Y"
        self._shows_heartbeats |= message.type == "0" and 112 not in message
        if message.type == "A" and not again:
            return self._log_on(seen)
        if again or message.type == "4":
            self._resent(seen)
        else:
            self._in_sequence(seen)
        self._client_next = max(self._client_next, number_after(message))
        self._last_sent = seen
        if message.type == "0" and 112 in message:
            self._heartbeat_answer(seen)
        elif message.type == "2":
            self._asked(seen)
        elif message.type == "5":
            self._logging_out = True
            self.duties.done(checks.LOGOUT)
        elif message.type in _RECOVERY_REQUESTS:
            self.duties.done(checks.LOST_FILL)
        self._after_duplicate(seen)
        return None

    def exchange(self, seen: WireEvent) -> list[WireEvent]:
        """The messages that the client can now act on."""
        message, delivery = seen.message, self.delivery
        again = message.get(43) == "Y"
        self._shows_heartbeats |= message.type == "0" and 112 not in message
        if self._logon is not None and message.type == "5":
            return self._refused(seen)
        if message.type == "A" and not again:
            self._accepted(seen)
        missing = delivery.missing(message)
        if missing > 0 and not delivery.waiting:
            self._gap(seen, missing)
        elif missing < 0 and again and message.type != "4":
            self._duplicate = self._duplicate or seen
        elif missing < 0 and not again:
            self.number_too_low()
        if again and missing >= 0:
            self._steady_since = seen.seconds
        due = delivery.take(seen)
        if not delivery.waiting and self.duties.open:
            self.duties.excuse(checks.GAP)  # it came unasked
        if not again and missing >= 0:
            self._demand(seen)
        if self._lost_fill is not None:
            self._recovered(due)
        self._last_heard = seen
        return due

    def number_too_low(self) -> None:
        """The exchange has used a number again with no PossDupFlag, which deserves a Logout."""
        self._duplicate = None

    def lost_on_its_way(self, seen: WireEvent) -> None:
        if seen.message.type == "8" and is_fill(seen.message):
            self._lost_fill = seen

    def disconnected(self, seen: WireEvent) -> None:
        if self.logged_on and not self._logging_out:
            self._lost = seen
        for duty in self.duties.open.values():
            waited = seen.seconds - duty.cause.seconds > self._timing.grace
            duty.ignored |= duty.rule is checks.LOGOUT and waited
        self.duties.close(seen.seconds)
        self.logged_on = False

    def hole(self) -> None:
        """The log has lost a message here, which may have been any."""
        self.duties.open.clear()
        self.delivery.start_at(0)
        self._client_next, self._last_sent, self._jump = 0, None, None

    def _log_on(self, seen: WireEvent) -> None:
        if self.logged_on and not self._logging_out and seen.message.seq > 1:
            self._lost = self._last_heard  # a log has no line for a connection's end
        self.duties.close(seen.seconds)
        self._logon = self._last_sent = seen
        self._logging_out, self._jump = False, None
        self._client_next = seen.message.seq + 1
        self._heartbeat = whole_number(seen.message.get(108) or "") or 0

    def _accepted(self, seen: WireEvent) -> None:
        logon, self._logon = self._logon, None
        self.logged_on, self._logging_out, self._steady_since = True, False, seen.seconds
        if logon is not None:
            logon.seconds = seen.seconds  # only its answer shows how far the clocks are apart
        if self._lost is not None:
            self._record.passed(checks.RECONNECTS, self._lost)
            self._lost = None
        afresh = seen.message.seq < self.delivery.expected or seen.message.get(141) == "Y"
        wanted = logon and whole_number(logon.message.get(789) or "")
        if afresh and self._lost_fill is not None:
            text = "OrderStatusRequest, mass status, position or trade request"
            cause = note(seen.seconds, f"a reset that gave up {self._lost_fill}")
            self.duties.add(checks.LOST_FILL, cause, text)
            self._lost_fill = None
        if afresh:
            self.delivery.start_at(seen.message.seq)
        elif wanted and wanted <= self.delivery.expected < seen.message.seq:
            self._record.passed(checks.GAP, logon)
            self.delivery.take(seen)
        else:
            self.delivery.start_at(self.delivery.expected)  # a gap left open is owed again

    def _refused(self, seen: WireEvent) -> list[WireEvent]:
        logon, self._logon, self.logged_on = self._logon, None, False
        why = seen.message.get(58) or ""
        # A first Logon may carry numbers from another exchange, which is a matter of settings.
        if _ABOUT_NUMBERS.search(why) and self._last_heard is not None:
            text = f"the exchange refused the Logon's MsgSeqNum (34): {quoted(why)}"
            self._record.failed(checks.NUMBERS, text, logon)
        if seen.message.seq == self.delivery.expected:
            self.delivery.take(seen)
        return []

    def _in_sequence(self, seen: WireEvent) -> None:
        last = self._last_sent
        if last is None:
            return
        if seen.message.seq > self._client_next:
            if not self._heartbeats_explain(seen.message.seq - self._client_next, last, seen):
                self._jump = self._jump or seen
            if not self._complete:  # the answer may be what the log leaves out
                self.duties.excuse(checks.TEST_REQUEST)
        elif seen.message.seq == self._client_next and self._heartbeat and self.logged_on:
            silence = seen.seconds - last.seconds
            if silence > self._heartbeat * LATE_HEARTBEAT + self._timing.grace:
                text = f"{silence:.1f} s of silence, with a HeartBtInt (108) of {self._heartbeat}"
                self._record.failed(checks.HEARTBEATS, text, last)
            elif seen.message.type == "0" and silence > self._heartbeat / 2:
                self._record.passed(checks.HEARTBEATS, last)

    def _resent(self, seen: WireEvent) -> None:
        message, owed = seen.message, self._owed
        resets = message.type == "4" and message.get(123) != "Y"
        if not (owed and self.duties.has(checks.RESENDS)):
            return
        if resets or message.seq <= owed.start:
            self._owed = range(max(owed.start, number_after(message)), owed.stop)
            duty = self.duties.open[checks.RESENDS.id, ""]
            duty.wanted = f"resend or gap fill of MsgSeqNum (34) {self._owed.start}"
            duty.since = seen.seconds  # a long resend takes its time
            duty.ignored = False
        if not self._owed:
            self.duties.done(checks.RESENDS)

    def _heartbeat_answer(self, seen: WireEvent) -> None:
        key = seen.message[112]
        duty = self.duties.open.get((checks.TEST_REQUEST.id, key))
        if duty is not None and seen.seconds - duty.cause.seconds > self._timing.grace / 2:
            self._steady_since = seen.seconds  # it reads late
        self.duties.done(checks.TEST_REQUEST, key)

    def _asked(self, seen: WireEvent) -> None:
        self._steady_since = seen.seconds
        # What it had not read in sequence, a gap fill will now pass over.
        self.duties.excuse(checks.TEST_REQUEST)
        begin = whole_number(seen.message.get(7) or "") or 0
        if self.duties.has(checks.GAP) and begin > self.delivery.expected and self._exact:
            text = f"BeginSeqNo (7) is {begin}, but {self.delivery.expected} is missing"
            self._record.failed(checks.GAP, text, self.duties.open[checks.GAP.id, ""].cause)
            self.duties.excuse(checks.GAP)
            self.delivery.start_at(begin)
        self.duties.done(checks.GAP)

    @property
    def _exact(self) -> bool:
        return self._complete or (self._shows_heartbeats and not self.omits)

    def _heartbeats_explain(self, missing: int, last: WireEvent | None, seen: WireEvent) -> bool:
        """Many engines leave Heartbeats out of their logs."""
        idle = 0.0 if last is None else seen.seconds - last.seconds
        return not self._shows_heartbeats and idle >= 0.9 * missing * (self._heartbeat or 1)

    def _gap(self, seen: WireEvent, missing: int) -> None:
        if self._heartbeats_explain(missing, self._last_heard, seen):
            self.delivery.start_at(seen.message.seq)
        elif seen.message.type != "5":
            self.duties.excuse(checks.TEST_REQUEST)
            wanted = f"ResendRequest with BeginSeqNo (7) {self.delivery.expected}"
            self.duties.add(checks.GAP, seen, wanted)

    def _demand(self, seen: WireEvent) -> None:
        message = seen.message
        if message.type == "1" and 112 in message and not self.delivery.waiting:
            wanted = f"Heartbeat with TestReqID (112) {quoted(message[112])}"
            self.duties.add(checks.TEST_REQUEST, seen, wanted, message[112])
        elif message.type == "2":
            begin, end = (whole_number(message.get(tag) or "") or 0 for tag in (7, 16))
            self._jump = None
            if begin != self._owed.start:  # to be asked again gives no more time
                self.duties.excuse(checks.RESENDS)
            self._owed = range(begin, min(end + 1 if end else self._client_next, self._client_next))
            if self._owed:
                wanted = f"resend or gap fill of MsgSeqNum (34) {begin}"
                self.duties.add(checks.RESENDS, seen, wanted)
        elif message.type == "5":
            self._logout(seen)
        elif self._jump is not None and not self._complete:
            answers = 11 in message and message[11] == self._jump.message.get(11)
            self.omits |= answers or seen.seconds - self._jump.seconds > self._timing.grace

    def _logout(self, seen: WireEvent) -> None:
        self.duties.expire(seen.seconds)
        why = seen.message.get(58) or ""
        if _ABOUT_NUMBERS.search(why) and not self._logging_out:
            text = f"the exchange logged the client out over its MsgSeqNum (34): {quoted(why)}"
            self._record.failed(checks.NUMBERS, text)
        elif not self._logging_out and not self.delivery.waiting:
            self.duties.close(seen.seconds)
            self.duties.add(checks.LOGOUT, seen, "Logout")
        self._logging_out = True

    def _after_duplicate(self, seen: WireEvent) -> None:
        duplicate, message = self._duplicate, seen.message
        if duplicate is None:
            return
        rejects = message.type in ("3", "j") and message.get(45) == duplicate.message.get(34)
        if rejects or (message.type == "5" and _ABOUT_NUMBERS.search(message.get(58) or "")):
            text = f"the client took a message with PossDupFlag (43) for an error: {seen}"
            self._record.failed(checks.DUPLICATE, text, duplicate)
        elif message.type != "5" and self.knows(duplicate.seconds, seen.seconds):
            self._record.passed(checks.DUPLICATE, duplicate)
        else:
            return
        self._duplicate = None

    def _recovered(self, due: list[WireEvent]) -> None:
        lost = self._lost_fill
        if lost is not None and any(each.message.get(17) == lost.message.get(17) for each in due):
            self._record.passed(checks.LOST_FILL, lost)
            self._lost_fill = None
