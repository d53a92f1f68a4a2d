"""Connecting to a broker, and sending it what the outbox holds."""

import asyncio
import logging
import math
import os
import secrets
import socket
import ssl
from typing import Final
from urllib.parse import unquote, urlsplit

import aiomqtt
from msgspec import Struct

from exchange.model.errors import UserError
from gateway.mqtt.outbox import ROOT, Message, Outbox
from gateway.ports import address

_PORTS: Final = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_CHUNK: Final = 100  # messages between the broker's acknowledgements
_SECONDS: Final = 20  # of silence, before a broker counts as gone

_quiet = logging.getLogger("limitdown.mqtt.client")
_quiet.setLevel(logging.CRITICAL)  # the service reports a loss once, in its own words


class Endpoint(Struct, frozen=True):
    host: str
    port: int
    username: str | None = None
    password: str | None = None
    tls: bool = False

    @property
    def url(self) -> str:
        """The address with no credentials, so that it can be shown."""
        return f"{'mqtts' if self.tls else 'mqtt'}://{address(self.host, self.port)}"


def parse_url(url: str) -> Endpoint:
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        port = parts.port or _PORTS[parts.scheme]
        valid = parts.scheme in _PORTS and not (parts.path.strip("/") or parts.fragment)
        (parts.hostname or "").encode("idna")
    except (ValueError, KeyError):
        valid = False
    if not valid or not parts.hostname:
        raise UserError(
            "--mqtt-url must be like mqtt://HOST:1883 or mqtts://USER:PASSWORD@HOST:8883, "
            "with any special character of the password %-encoded"
        )
    return Endpoint(
        parts.hostname,
        port,
        parts.username and unquote(parts.username),
        unquote(parts.password) if parts.password else os.environ.get("LIMITDOWN_MQTT_PASSWORD"),
        parts.scheme in ("mqtts", "ssl"),
    )


class Client(aiomqtt.Client):
    def send_now(self, outbox: Outbox) -> None:
        """Sends a round that needs no acknowledgement, and leaves any other to send_waiting().

        publish() takes five turns of the loop, and so delays an order in each. Without its two
        callbacks, the paho client inside it writes at once.
        """
        paho, count = self._client, len(outbox.queue)
        if not outbox.waiting or _wants_ack(outbox, count) or paho.want_write():
            return
        on_full, on_publish = paho.on_socket_register_write, paho.on_publish
        paho.on_socket_register_write = paho.on_publish = None
        try:
            for each in outbox.take(count):
                paho.publish(each.topic, each.payload, 0, each.retain)
        finally:
            paho.on_socket_register_write, paho.on_publish = on_full, on_publish
        outbox.sent += count
        if paho.want_write() and on_full and (full := paho.socket()):
            on_full(paho, None, full)


def connect(endpoint: Endpoint, will: Message) -> Client:
    return Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        identifier=f"limitdown{secrets.token_hex(7)}",  # one who knew it could take our place
        will=aiomqtt.Will(will.topic, will.payload, retain=True),
        tls_context=ssl.create_default_context() if endpoint.tls else None,
        timeout=_SECONDS,
        keepalive=_SECONDS,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )


async def retained_topics(client: aiomqtt.Client) -> set[str]:
    """What a lasting broker still holds. It sends them all before it answers the unsubscribe."""
    await client.subscribe(f"{ROOT}/#")
    await client.unsubscribe(f"{ROOT}/#")
    found = [await anext(client.messages) for _ in range(len(client.messages))]
    return {message.topic.value for message in found if message.retain}


async def send_waiting(client: aiomqtt.Client, outbox: Outbox, until: float = math.inf) -> None:
    """Sends in chunks. To have each chunk's worth acknowledged keeps us to the broker's pace."""
    while outbox.waiting and outbox.sent < until:
        *most, last = outbox.take(_CHUNK)
        # Started together they go out in order in one turn of the loop, however busy it is.
        calls = [client.publish(each.topic, each.payload, 0, each.retain) for each in most]
        sent = outbox.sent + len(most) + 1
        qos = int(_wants_ack(outbox, len(most) + 1))
        await asyncio.gather(*calls, client.publish(last.topic, last.payload, qos, last.retain))
        outbox.sent = sent


def _wants_ack(outbox: Outbox, count: int) -> bool:
    return outbox.confirming or (outbox.sent + count) // _CHUNK > outbox.sent // _CHUNK
