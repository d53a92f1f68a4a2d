"""A broker that refuses us, clients that the embedded one refuses, and its bounds."""

import asyncio
import signal
import socket
import time

import paho.mqtt.client as paho
import pytest

from gateway.mqtt.broker import MAX_CONNECTIONS, MAX_PACKET_BYTES
from tests.exchange.runtime.markets import order
from tests.gateway.mqtt.test_service import blocking, exchange
from tests.support.mqtt import Mosquitto, Subscriber
from tests.support.server import PATIENCE, Served, wait_for

CONNECT = b"\x10\x0c\0\x04MQTT\4\2\0\0\0\0"


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path, "s3cret") as broker:
        yield broker


def set_rules(mosquitto, folder, rules):
    next(folder.glob("*/topics.acl")).write_text(rules)
    mosquitto.process.send_signal(signal.SIGHUP)


def test_a_broker_that_takes_nothing_fails_health_with_the_cause(mosquitto, tmp_path):
    url = f"mqtt://127.0.0.1:{mosquitto.port}"  # with no user name
    with Served("--scenario", "2020-03-09", "--speed", "0", "--mqtt-url", url) as served:
        answer = served.http.get("/api/health")
        assert (answer.status_code, answer.json()["parts"]["mqtt"]) == (503, False)
        cause = answer.json()["causes"]["mqtt"]
        assert url in cause and "no user name" in cause
        wait_for(lambda: "keeps none of our messages" in served.log)

        set_rules(mosquitto, tmp_path, "topic readwrite limitdown/#\n")
        wait_for(lambda: served.http.get("/api/health").status_code == 200)
        with Subscriber(mosquitto.port, "limitdown/YMH0/limits", "limitdown/+/session") as reader:
            reader.wait("YMH0/limits", lower_limit=24534)
            reader.wait("exchange/session", online=True)
            served.kill()
            reader.wait("exchange/session", online=False, seq=0, epoch=0)


async def test_a_broker_that_stops_taking_messages_is_found_out(mosquitto, tmp_path):
    async with exchange(mosquitto) as (sequencer, service):
        assert service.problem is None
        set_rules(mosquitto, tmp_path, "user exchange\ntopic read limitdown/#\n")
        deadline = time.monotonic() + PATIENCE
        while service.problem is None and time.monotonic() < deadline:
            await sequencer.execute(order("buy", 1, 25000))
            await asyncio.sleep(0.2)
        assert "the user in --mqtt-url may not write" in service.problem
        assert "s3cret" not in service.problem


def connect_with(protocol, port):
    """The broker's answer, in words."""
    answers = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "me", protocol=protocol)
    client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(str(reason))
    client.connect("127.0.0.1", port)
    wait_for(lambda: [client.loop(0.05)] and answers)
    client.disconnect()
    return answers[0]


def answer_to(port, data):
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as client:
        try:
            client.sendall(data)
            return b"".join(iter(lambda: client.recv(99), b""))
        except ConnectionError:
            return b""


async def test_the_embedded_broker_keeps_its_promises(caplog):
    async with exchange() as (sequencer, service):
        port = service.port
        for protocol, name in [(paho.MQTTv5, "5"), (paho.MQTTv31, "3.1")]:
            assert await blocking(connect_with, protocol, port) == "Unsupported protocol version"
            line = f"An MQTT {name} client was refused: the embedded broker speaks only MQTT 3.1.1"
            await blocking(wait_for, lambda line=line: line in caplog.text)

        too_large = CONNECT + b"\x30\x81\x80\x80" + bytes([MAX_PACKET_BYTES >> 21 << 1]) + b"\0\1t"
        assert len(await blocking(answer_to, port, too_large)) <= 4  # a CONNACK at most

        with Subscriber(port, "limitdown/YMH0/top") as reader:
            started, heard = time.monotonic(), []
            reader.client.message_callback_add("limitdown/YMH0/top", lambda *m: heard.append(m[2]))
            reader.client.subscribe("limitdown/YMH0/top", 2)
            for _ in range(100):
                await sequencer.execute(order("buy", 1, 25000))
                await asyncio.sleep(0.003)
            await blocking(wait_for, lambda: heard and b'"bid_quantity":100' in heard[-1].payload)
        live = [each for each in heard if not each.retain]
        assert len(live) <= 2 + 21 * (time.monotonic() - started)
        assert {each.qos for each in heard} == {0}

        idle = [socket.create_connection(("127.0.0.1", port)) for _ in range(MAX_CONNECTIONS)]
        try:
            assert await blocking(answer_to, port, CONNECT) == b""
        finally:
            for each in idle:
                each.close()
        assert service.problem is None


async def test_an_mqtt_5_client_is_served_by_mosquitto(mosquitto):
    assert await blocking(connect_with, paho.MQTTv5, mosquitto.port) == "Success"
