"""The service in this process, with the real embedded broker and the real Mosquitto."""

import asyncio
import signal
import socket
from contextlib import asynccontextmanager

import psutil
import pytest

from exchange.model.commands import Halt, RegulatoryHalt, Resume
from exchange.model.errors import UserError
from exchange.runtime.sequencer import Sequencer
from gateway.mqtt.embedded import EmbeddedBroker
from gateway.mqtt.outbox import Message, Outbox
from gateway.mqtt.publisher import Endpoint, connect, parse_url
from gateway.mqtt.service import MqttService
from gateway.settings.server import Settings
from tests.exchange.runtime.markets import at, market, order
from tests.support.mqtt import Mosquitto, Subscriber
from tests.support.server import wait_for

blocking = asyncio.to_thread


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path, "s3cret") as broker:
        yield broker


@asynccontextmanager
async def exchange(broker=None, scenario=None, data_dir=None):
    url = broker and f"mqtt://exchange:{broker.password}@127.0.0.1:{broker.port}"
    sequencer = Sequencer(scenario or market(), data_dir, speed=0)
    service = MqttService(sequencer, Settings(mqtt_port=0, mqtt_url=url))
    async with sequencer:
        try:
            await service.start()
            yield sequencer, service
        finally:
            await service.stop()


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None


def embedded_process():
    (child,) = [c for c in psutil.Process().children() if "broker.py" in c.cmdline()[-1]]
    return child


async def test_a_flood_of_orders_and_halts_reaches_a_subscriber_whole(broker):
    async with exchange(broker) as (sequencer, service):
        with Subscriber(service.port, "limitdown/YMH0/#") as reader:
            await blocking(reader.wait, "YMH0/status", state="open")
            for _ in range(10):
                for _ in range(300):
                    sequencer.submit(order("sell", 1, 25000))
                    sequencer.submit(order("buy", 1, 25000, "bob"))
                sequencer.submit(Halt())
                await sequencer.execute(Resume())
                await asyncio.sleep(0.01)
            await blocking(reader.wait, "YMH0/statistics", volume=3000)
        states = [message["state"] for message in reader.on("YMH0/status")]
        assert states == ["open", *["pre_open", "open"] * 10]
        batches = reader.on("YMH0/trades")
        assert [each["id"] for m in batches for each in m["trades"]] == list(range(1, 3001))
        assert [m["seq"] for m in batches] == list(range(1, len(batches) + 1))
        assert len(reader.received) < 200 and service.dropped == 0


async def test_a_round_too_large_for_the_socket_goes_on_when_the_broker_reads_again():
    broker, outbox = EmbeddedBroker("127.0.0.1", 0), Outbox()
    try:
        await broker.ready()
        endpoint = Endpoint("127.0.0.1", broker.port, "exchange", broker.password)
        with Subscriber(broker.port) as reader:
            async with connect(endpoint, Message("limitdown/will", b"", False)) as client:
                outbox.open()
                outbox.confirming = False
                embedded_process().suspend()
                for size in (10, 12_000_000, 10):
                    outbox.stream("YMH0", "orders", 0, {"text": "x" * size})
                client.send_now(outbox)
                assert not outbox.waiting
                embedded_process().resume()
                await blocking(reader.wait, "YMH0/orders", seq=3)
        assert [len(each["text"]) for each in reader.on("YMH0/orders")] == [10, 12_000_000, 10]
    finally:
        broker.close()


async def test_a_broker_that_dies_while_its_answer_is_awaited_is_missed_at_once(monkeypatch):
    monkeypatch.setattr("gateway.mqtt.publisher._SECONDS", 3600)  # so that no timeout helps
    async with exchange() as (sequencer, service):
        broker = embedded_process()
        broker.suspend()
        for _ in range(100):  # every hundredth message is acknowledged
            sequencer.submit(Halt())
            await sequencer.execute(Resume())
        await asyncio.sleep(0.2)
        broker.kill()
        await blocking(wait_for, lambda: not service.connected)
        await blocking(wait_for, lambda: service.connected)
        with Subscriber(service.port, "limitdown/YMH0/status") as reader:
            assert await blocking(reader.wait, "YMH0/status", state="open")


async def test_quotes_keep_coming_while_the_clock_runs_flat_out():
    async with exchange(scenario=market(crowd="normal")) as (sequencer, service):
        with Subscriber(service.port, "limitdown/YMH0/top") as reader:
            sequencer.set_speed(1_000_000)
            await blocking(wait_for, lambda: len(reader.received) > 5)
            sequencer.set_speed(0)


async def test_only_the_exchange_can_publish_on_its_topics(broker):
    forged = ("limitdown/YMH0/status", b'{"state": "forged"}')

    def forge(port, login):
        with Subscriber(port, "limitdown/YMH0/top", login=login, will=forged) as forger:
            forger.client.publish(*forged, qos=1, retain=True).wait_for_publish(30)
            forger.client.socket().shutdown(socket.SHUT_RDWR)  # which calls for its will

    async with exchange(broker) as (sequencer, service):
        with Subscriber(service.port, forged[0]) as reader:
            # Mosquitto does not even let in a wrong password.
            for login in [None] if broker else [None, ("exchange", "guess")]:
                await blocking(forge, service.port, login)
            await asyncio.sleep(0.2)
            with Subscriber(service.port, forged[0]) as late:
                await blocking(late.wait, "YMH0/status", state="open")
            await sequencer.execute(Halt())
            await blocking(reader.wait, "YMH0/status", state="pre_open")
        assert [each.body["state"] for each in reader.received] == ["open", "pre_open"]


async def test_a_subscriber_gets_only_the_topics_that_it_asked_for():
    async with exchange() as (_, service):
        with Subscriber(service.port), Subscriber(service.port, "limitdown/YMH0/limits") as reader:
            await blocking(reader.wait, "YMH0/limits", lower_limit=24017)
        assert [(each.topic, each.retained) for each in reader.received] == [
            ("limitdown/YMH0/limits", True)
        ]


async def test_matching_goes_on_without_the_broker_and_its_topics_come_back_whole(broker):
    async with exchange(broker) as (sequencer, service):
        with Subscriber(service.port) as before:
            await blocking(before.wait, "exchange/session", online=True)
            await blocking(before.wait, "YMH0/book")
        (broker.stop if broker else embedded_process().kill)()
        await blocking(wait_for, lambda: not service.connected)

        await sequencer.execute(order("sell", 5, 25000))
        await sequencer.execute(order("buy", 2, 25000, "bob"))
        await sequencer.execute(RegulatoryHalt(1))
        assert sequencer.engine.position("bob", "YMH0") == 2

        if broker:
            await blocking(broker.start)
        await blocking(wait_for, lambda: service.connected)
        with Subscriber(service.port) as after:
            await blocking(after.wait, "YMH0/status", state="pre_open")
            await blocking(after.wait, "YMH0/top", ask=25000, ask_quantity=3)
            await blocking(after.wait, "YMH0/statistics", volume=2, trades_seq=1)
            old = {each.topic for each in before.received}
            await blocking(wait_for, lambda: old <= {each.topic for each in after.received})


async def test_a_broker_that_stops_reading_does_not_hold_up_matching():
    async with exchange() as (sequencer, service):
        with Subscriber(service.port, "limitdown/YMH0/statistics") as reader:
            stalled = embedded_process()
            stalled.send_signal(signal.SIGSTOP)
            try:
                for _ in range(20):
                    await sequencer.execute(order("sell", 1, 25000))
                    await sequencer.execute(order("buy", 1, 25000, "bob"))
                    await asyncio.sleep(0.01)
            finally:
                stalled.send_signal(signal.SIGCONT)
            await blocking(reader.wait, "YMH0/statistics", volume=20)


async def test_a_load_starts_a_new_epoch_and_clears_what_is_no_longer_listed():
    async with exchange() as (sequencer, service):
        with Subscriber(service.port, "limitdown/+/status") as reader:
            first = await blocking(reader.wait, "YMH0/status")
            await blocking(reader.wait, "RXH0/status")
            await sequencer.execute(Halt())
            await sequencer.load(market("08:20", products=["YM"]))
            await blocking(wait_for, lambda: reader.on("RXH0/status")[-1] is None)
        _, halted, loaded = reader.on("YMH0/status")
        assert (halted["state"], loaded["state"], loaded["seq"]) == ("pre_open", "open", 1)
        assert loaded["epoch"] > halted["epoch"] == first["epoch"]


async def test_a_lasting_broker_is_told_of_the_stop_and_rid_of_an_old_runs_topics(mosquitto):
    async with exchange(mosquitto):
        pass
    with Subscriber(mosquitto.port) as reader:
        reader.wait("exchange/session", online=False)
        reader.wait("RXH0/status")
        async with exchange(mosquitto, market(products=["YM"])):
            await blocking(reader.wait, "exchange/session", online=True)
            await blocking(wait_for, lambda: reader.on("RXH0/status")[-1] is None)
        assert reader.on("YMH0/status")[-1]["state"] == "open"


async def test_a_restart_brings_back_the_last_indicative_price_and_settlement(mosquitto, tmp_path):
    async with exchange(mosquitto, data_dir=tmp_path / "data") as (sequencer, _):
        await sequencer.advance_to(at("15:31"))
        for command in (Halt(), order("sell", 5, 25000), order("buy", 2, 25000, "bob"), Resume()):
            sequencer.submit(command)
    mosquitto.stop()
    mosquitto.start()
    async with exchange(mosquitto, data_dir=tmp_path / "data"):
        with Subscriber(mosquitto.port, "limitdown/YMH0/#") as reader:
            await blocking(reader.wait, "YMH0/indicative", price=25000, quantity=2, live=False)
            await blocking(reader.wait, "YMH0/settlement", final=False)


async def test_a_wrong_password_or_no_broker_is_a_clear_error(mosquitto, monkeypatch):
    monkeypatch.setattr("gateway.mqtt.service._PATIENCE", 0)
    mosquitto.password = "wrong"
    with pytest.raises(UserError, match=r"127.0.0.1:\d+: .*Not authorized; check --mqtt-url") as no:
        async with exchange(mosquitto):
            pass
    assert "wrong" not in str(no.value)
    mosquitto.stop()
    with pytest.raises(UserError, match="Connection refused; check --mqtt-url"):
        async with exchange(mosquitto):
            pass


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("mqtt://localhost", Endpoint("localhost", 1883)),
        ("localhost:1884", Endpoint("localhost", 1884)),
        ("tcp://[::1]:1884/", Endpoint("::1", 1884)),
        ("mqtts://me:p%40ss@localhost", Endpoint("localhost", 8883, "me", "p@ss", tls=True)),
    ],
)
def test_urls_are_read_as_people_write_them(url, endpoint, monkeypatch):
    monkeypatch.delenv("LIMITDOWN_MQTT_PASSWORD", raising=False)
    assert parse_url(url) == endpoint


@pytest.mark.parametrize(
    "url", ["", "http://localhost:80", "mqtt://localhost:x", "mqtt://me:a#b@c"]
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(UserError, match="--mqtt-url must be like"):
        parse_url(url)
