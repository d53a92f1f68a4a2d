"""A real MQTT subscriber on its own thread, and a real Mosquitto."""

import json
import os
import socket
import subprocess
import threading
from typing import NamedTuple

import paho.mqtt.client as paho

from tests.support.needs import ROOT, program
from tests.support.server import PATIENCE, free_port, wait_for


class Received(NamedTuple):
    topic: str
    body: dict | None  # None where a retained topic was cleared
    retained: bool


class Subscriber:
    def __init__(self, port, *topics, login=None, will=None):
        self.received = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        subscribed = threading.Event()
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._take
        if login:
            self.client.username_pw_set(*login)
        if will:
            self.client.will_set(*will, retain=True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([(topic, 0) for topic in topics or ["limitdown/#"]])
        self.client.loop_start()
        assert subscribed.wait(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, topic):
        """The messages of limitdown/TOPIC so far."""
        return [each.body for each in self.received[:] if each.topic == f"limitdown/{topic}"]

    def wait(self, topic, **fields):
        """The latest message of the topic, once it has these fields."""

        def latest():
            last = (self.on(topic) or [None])[-1]
            return last if last and all(last.get(k) == v for k, v in fields.items()) else None

        try:
            return wait_for(latest)
        except AssertionError:
            raise AssertionError(f"{topic} is {self.on(topic)[-1:]}, not {fields}") from None

    def _take(self, _client, _data, message):
        body = json.loads(message.payload) if message.payload else None
        self.received.append(Received(message.topic, body, bool(message.retain)))


class Mosquitto:
    """With the shipped settings, by the shipped script. It can be started again on its port."""

    def __init__(self, scratch, password, script=ROOT / "config/mosquitto/start.sh"):
        program("mosquitto")
        self.port, self.password = free_port(), password
        self._command = ["sh", script, "127.0.0.1", str(self.port)]
        self._environment = os.environ | {"MQTT_PASSWORD": password, "TMPDIR": str(scratch)}

    def start(self):
        self.process = subprocess.Popen(
            self._command, env=self._environment, stderr=subprocess.DEVNULL
        )
        wait_for(self._listens, "Mosquitto")
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def _listens(self):
        assert self.process.poll() is None, "Mosquitto refused its settings"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
