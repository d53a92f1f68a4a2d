"""Session layers that each get one thing wrong, with the case that must catch it."""

import socket
import time

from gateway.fix.message import ADMIN_TYPES, Message, repeated
from tests.limitdown.certification.plain_session import PlainSession

FAULTS = {}


def fails(case, reason):
    """The reason is a pattern for the case's detail: "expected ...; saw ..."."""

    def add(faulty):
        FAULTS[case] = faulty, reason
        return faulty

    return add


@fails("SES-01", "saw HeartBtInt 0")
class NoHeartbeatInterval(PlainSession):
    def send_logon(self, fields):
        super().send_logon(fields | {108: 0})


@fails("SES-02", r"a Heartbeat with TestReqID PING \d+; saw Heartbeat #\d+$")
class DropsTestReqID(PlainSession):
    def on_test_request(self, message):
        self.send("0", {})


@fails("SES-03", "twice had to send a TestRequest")
class NeverHeartbeats(PlainSession):
    def on_idle(self):
        pass


@fails("SES-04", "gave up without a TestRequest")
class HangsUpOnSilence(PlainSession):
    def on_silence(self):
        self.close()


@fails("SES-05", "closed it at once")
class WaitsForNoLogout(PlainSession):
    def log_out(self):
        if hasattr(socket, "TCP_CORK"):  # so that no pause can come between the two
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        super().log_out()
        self.close()


@fails("SES-06", "a Logout in answer; saw the connection closed with no Logout")
class AnswersNoLogout(PlainSession):
    def on_logout(self):
        self.close()


@fails("SES-07", "with no ResetSeqNumFlag; saw Logon #1")
class ResetsAtEveryLogon(PlainSession):
    def send_logon(self, fields):
        self.restart_numbers()
        super().send_logon(fields | {141: "Y"})


@fails("SES-08", "garbled report is ignored.*no ResendRequest")
class TrustsAnyChecksum(PlainSession):
    def right_checksum(self, raw):
        return True


@fails("SES-09", "garbled report is ignored.*no ResendRequest")
class TrustsAnyLength(PlainSession):
    def right_length(self, raw):
        return True


@fails("SES-10", "carried on as if nothing were wrong")
class IgnoresLowNumbers(PlainSession):
    def on_too_low(self):
        pass


@fails("SES-11", "the client logged out: rejected")
class PanicsAtAReject(PlainSession):
    def on_reject(self):
        self.send("5", {58: "rejected"})
        self.close()


@fails("SES-12", "with no ResendRequest; saw ResendRequest")
class IgnoresSequenceReset(PlainSession):
    def on_reset(self, message):
        pass


@fails("SES-13", "with no ResendRequest; saw ResendRequest")
class ReadsTenAtMost(PlainSession):
    def take_all(self, frames):
        super().take_all(frames if any(b"\x0143=Y" in raw for raw in frames) else frames[:10])


@fails("REC-01", "no ResendRequest: the client carried on")
class JumpsGaps(PlainSession):
    def on_gap(self, message):
        self.next_in = message.seq
        self.take(message)


@fails("REC-02", "the resent fill was new.*none was needed")
class DiscardsPossDups(PlainSession):
    def deliver(self, message):
        if message.get(43) != "Y":
            super().deliver(message)


@fails("REC-03", "a SequenceReset without GapFillFlag")
class ResetsInsteadOfFilling(PlainSession):
    def on_resend_request(self, message):
        self.write(self.compose("4", int(message[7]), {36: self.next_out}))


@fails("REC-04", "no PossDupFlag on NewOrderSingle")
class ResendsUnmarked(PlainSession):
    def resend(self, old):
        self.write(old.raw)


@fails("REC-05", r"or gap fills for them; saw nothing of the kind")
class AnswersNoRequestOutOfTurn(PlainSession):
    """A ResendRequest that comes after a gap is neither answered nor kept."""

    def on_resend_request(self, message):
        if message.seq < self.next_in:
            super().on_resend_request(message)


class PassesOnAgain(PlainSession):
    """For a trader that trusts its session layer to give it each report once."""

    def again(self, message):
        if message.type not in ADMIN_TYPES:
            self.inbox.append([(t, f"{v}'" if t == 17 else v) for t, v in message.fields])


@fails("REC-06", r"fills of \d+, \d+ and \d+.*with quantity")
class ActsOnLiveMessagesAtOnce(PassesOnAgain):
    def on_gap(self, message):
        self.again(message)
        super().on_gap(message)


@fails("REC-07", "the second report was a duplicate.*with quantity")
class ActsOnDuplicates(PassesOnAgain):
    def on_duplicate(self, message):
        self.again(message)


@fails("REC-09", "while away.*with quantity")
class TrustsTheLogonsNumber(PlainSession):
    def on_gap(self, message):
        self.next_in = message.seq + 1


@fails("REC-10", "cancelled on disconnect.*no working order's ClOrdID")
class MissesResentCancels(DiscardsPossDups):
    pass


@fails("REC-11", "no second order in its place; saw NewOrderSingle")
class EntersLostOrdersAnew(PlainSession):
    def on_resend_request(self, message):
        last = self.next_out
        super().on_resend_request(message)
        for old in (Message(self.sent[number]) for number in range(int(message[7]), last)):
            if old.type == "D":
                self.send("D", dict(old.fields[7:-1]) | {11: f"{old[11]}-2"})


@fails("REC-12", "no second order; saw NewOrderSingle")
class RetriesSlowOrders(PlainSession):
    def take_all(self, frames):
        self.tick()  # on a busy machine, its timer may not have had a turn
        super().take_all(frames)

    def tick(self):
        last = Message(self.sent[self.next_out - 1])
        if last.type == "D" and "-" not in last[11] and time.monotonic() - self.spoke > 0.02:
            self.send("D", dict(last.fields[7:-1]) | {11: f"{last[11]}-2"})


@fails("REC-13", "a session message where a gap fill was due: Heartbeat")
class ResendsHeartbeats(PlainSession):
    def fill_gap(self, old):
        self.write(repeated(old.raw))
