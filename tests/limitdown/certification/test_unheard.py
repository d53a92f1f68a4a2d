"""What is no fault beside a missing CheckSum or a Logon under another name, and a first Logon."""

from gateway.fix.framing import Framer
from gateway.fix.message import build
from limitdown.certification.inspection.flaws import RULES
from tests.limitdown.certification.example import Trader
from tests.limitdown.certification.in_process import certify, unpassed
from tests.limitdown.certification.plain_session import PlainSession
from tests.support import virtual_time


class NoCheckSum(PlainSession):
    def write(self, raw):
        super().write(raw[:-7])


class WithANeighbour(PlainSession):
    """Another program logs on under its own name just before this one comes back."""

    neighbour = None

    def log_on(self, host, port, reset, heartbeat):
        if not reset:
            self.neighbour = PlainSession("NEIGHBOUR")
            self.neighbour.log_on(host, port, True, heartbeat)
        super().log_on(host, port, reset, heartbeat)


def test_a_first_logon_with_no_checksum_fails_with_the_tag_and_the_rule():
    result = virtual_time.run(certify(Trader(NoCheckSum("ME")), "SES-01", wait=2))["SES-01"]
    last = result.checks[-1]
    assert (last.tag, last.rule) == (10, RULES["garbled"]) and result.verdict != "passed"


def test_another_programs_logon_is_no_fault_of_a_client_that_comes_back():
    session = WithANeighbour("ME")
    results = virtual_time.run(certify(Trader(session), "SES-07"))
    session.neighbour.close()
    assert (list(results), unpassed(results)) == (["SES-07"], {})


def test_only_a_message_whose_whole_body_has_come_lacks_its_checksum():
    raw = build("FIX.4.4", [(35, "0"), (34, 2)])
    for size in range(len(raw)):
        framer = Framer()
        assert framer.feed(raw[:size]) == []
        if size < len(raw) - 7:
            assert (framer.take_unended(), framer.feed(raw[size:])) == (None, [raw])
        else:
            assert "CheckSum (10)" in framer.take_unended().why
