"""Clients that are close to the line between sound and faulty."""

import asyncio
from datetime import time

import pytest

from exchange.simulation.simulation import Simulation
from gateway.ilink.layouts import decode_frame, encode_frame
from gateway.settings.ilink import IlinkSettings
from limitdown.certification.ilink.inspector import IlinkInspector
from limitdown.certification.ilink.listings import Listings
from limitdown.certification.ilink.signatures import ACCESS_KEY_ID, SECRET_KEY
from limitdown.certification.market import opening
from tests.limitdown.certification.ilink.example import Session, Trader, example
from tests.limitdown.certification.in_process import DAY, certify, running
from tests.support import virtual_time


def result(trader, case, **terms):
    return virtual_time.run(certify(trader, case, ilink_port=0, **terms))[case]


class Echoing(Session):
    """It answers every Sequence with one."""

    def on_sequence(self, message):
        super().on_sequence(message | {"KeepAliveIntervalLapsed": 1})


@pytest.mark.parametrize("has_timer", [True, False])
def test_an_answer_to_the_exchanges_sequence_is_no_keep_alive_of_the_clients_own(has_timer):
    session = Echoing("ECH", "1")
    if not has_timer:
        session.keep_alive = lambda: None
    last = result(Trader(session), "SES-53", quiet=0.5).checks[-1]
    assert last.verdict == "passed" if has_timer else last.code == "keep_alive", last


def test_a_flawed_negotiate_counts_although_the_first_establish_was_refused():
    class SecondTry(Session):
        def negotiate(self):
            secret, self.secret = self.secret, b"another"
            super().negotiate()
            self.secret = secret

        def on_negotiated(self):
            self.interval = 1  # which is too short
            super().on_negotiated()

        def on_refused(self, _):
            self.close()

    async def tries_twice():
        async with running(Trader(SecondTry("SEC", "1")), "SES-51", ilink_port=0) as run:
            asyncio.get_running_loop().call_later(2, ask_again, run)
            await run.play()
        return run.results().cases[0].checks[-1]

    def ask_again(run):
        key = {"access_key_id": ACCESS_KEY_ID, "secret_key": SECRET_KEY}
        where = {"host": run.host, "ilink_port": run._server.ilink.port}
        run.prompter.give("SES-51", "logon", reset=False, heartbeat=30, **key, **where)

    last = virtual_time.run(tries_twice())
    assert (last.verdict, last.code) == ("failed", "signature") and "Negotiate" in last.seen


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "passed"),
        ({"Memo": "again"}, "passed"),
        ({"SelfMatchPreventionInstruction": "N"}, "failed"),
        ({"CustOrderCapacity": 2}, "failed"),
    ],
)
def test_party_details_may_be_registered_again_only_as_they_were(change, verdict):
    def cancel(prompt):
        [(key, name)] = trader.registered.items()
        template, values = trader.details(*key, name)
        trader.session.send((template, values | change))
        Trader.cancel(trader, prompt)

    trader = example()
    trader.cancel = cancel
    assert result(trader, "ORD-51").verdict == verdict


def test_a_message_that_is_resent_may_keep_its_first_time_however_long_ago_that_was():
    engine = Simulation(opening(DAY, time(9))[0]).engine
    inspector = IlinkInspector(Listings(lambda: engine), IlinkSettings(), "EXA007")

    def codes(number, stamped, at):
        values = {"SeqNum": number, "SendingTimeEpoch": stamped * 10**9}
        found = inspector.client(decode_frame(encode_frame(530, values)), at)
        return {flaw.code for flaw in found.flaws} & {"timestamp", "sequence"}

    assert [codes(number, 1000, 1000) for number in (1, 2)] == [set(), set()]
    inspector.exchange(decode_frame(encode_frame(513, {"FromSeqNo": 1, "MsgCount": 2})))
    assert codes(1, 1000, 1300) == set()
    assert codes(2, 999, 1300) == codes(3, 1000, 1300) == {"timestamp"}
