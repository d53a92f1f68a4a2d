"""The embedded broker: amqtt, run as a script in a process of its own.

It reads one line of JSON (host, port, password) and answers with one (port, or error). Later
lines are for the exchange's log. It ends when its input closes, which happens when the exchange
ends, even by kill -9.
"""

import asyncio
import hmac
import json
import logging
import os
import re
import sys
import time
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action

MAX_CONNECTIONS = 500
MAX_PACKET_BYTES = 16 * 2**20
MAX_UNREAD_BYTES = 32 * 2**20  # a subscriber that falls this far behind is cut off
CONNECT_SECONDS = 10
WARNING_SECONDS = 60  # between two lines about one protocol version

# The start of a CONNECT, up to its protocol level. No CONNECT is shorter than the longest of these.
_CONNECT = re.compile(rb"\x10[\x80-\xff]{0,3}[\0-\x7f]\0(?:\x04MQTT|\x06MQIsdp)([\3\5])")
_CONNECT_BYTES = 14
_VERSIONS = {b"\3": "3.1", b"\5": "5"}
_UNACCEPTABLE_VERSION = b"\x20\2\0\1"  # the CONNACK on which a client can fall back


class ExchangeBroker(Broker):  # type: ignore[misc]
    """Anyone may subscribe. Only the holder of the password may publish under limitdown/."""

    def __init__(self, password: str) -> None:
        listeners = {"default": {"type": "external"}}
        super().__init__({"listeners": listeners, "plugins": {}, "session_expiry_interval": 5})
        self._password = password.encode()
        self._connections = 0
        self._warned: dict[str, float] = {}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections += 1
        try:
            if self._connections <= MAX_CONNECTIONS:
                async with asyncio.timeout(CONNECT_SECONDS):
                    start = await reader.readexactly(_CONNECT_BYTES)
                if other := _CONNECT.match(start):
                    return await self._refuse(_VERSIONS[other[1]], reader, writer)
                await self.external_connected(_Reader(reader, start), _Writer(writer), "default")
        except (EOFError, OSError):
            pass  # it left, or said nothing
        finally:
            self._connections -= 1
            writer.transport.abort()

    async def _refuse(
        self, version: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        if time.monotonic() >= self._warned.get(version, 0):
            self._warned[version] = time.monotonic() + WARNING_SECONDS
            print(
                f"An MQTT {version} client was refused: the embedded broker speaks only MQTT "
                "3.1.1. Set the client to that, or run Mosquitto and give --mqtt-url.",
                flush=True,
            )
        writer.write(_UNACCEPTABLE_VERSION)
        writer.write_eof()
        async with asyncio.timeout(CONNECT_SECONDS):  # to close with bytes unread would reset it
            while await reader.read(4096):
                pass

    def _may_publish(self, session: Any, topic: str) -> bool:
        given = (session.password or "").encode()
        return not _is_ours(topic) or hmac.compare_digest(given, self._password)

    async def _initialize_client_session(self, *arguments: Any) -> Any:
        async with asyncio.timeout(CONNECT_SECONDS):
            return await super()._initialize_client_session(*arguments)

    async def _authenticate(self, session: Any, _: Any) -> bool:
        session.is_anonymous = True  # so nothing piles up for it while it is away
        if session.will_flag and not self._may_publish(session, session.will_topic or ""):
            session.will_flag = False  # amqtt sends a will without asking _topic_filtering
        return True

    async def _topic_filtering(self, session: Any, topic: str, action: Action) -> bool:
        return action != Action.PUBLISH or self._may_publish(session, topic)

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> Any:
        """At QoS 0: amqtt sends nothing again in any case, and acknowledgements only slow it."""
        return await super().add_subscription((subscription[0], 0), session)

    async def retain_message(self, session: Any, topic: str, data: bytes, _: Any = None) -> None:
        if _is_ours(topic):  # others' messages are relayed, but take up no memory
            await super().retain_message(session, topic, data, 0)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """amqtt would give a new client the retained messages of everyone's subscriptions."""
        if any(each is session for each, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription((subscription[0], 0), session)


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader, start: bytes) -> None:
        super().__init__(reader)
        self._start = start  # already read from it

    async def read(self, n: int = -1) -> Any:
        if n > MAX_PACKET_BYTES:
            raise ConnectionAbortedError("the packet is too large")
        if not self._start:
            return await super().read(n)
        taken = self._start if n < 0 else self._start[:n]
        self._start = self._start[len(taken) :]
        return taken + await super().read(n - len(taken)) if n > len(taken) else taken


class _Writer(StreamWriterAdapter):  # type: ignore[misc]
    async def drain(self) -> None:
        """Never waits: amqtt would keep a task for each message that a slow reader is owed."""
        transport = self._writer.transport
        if transport.is_closing() or transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            self.is_closed = True
            transport.abort()


def _is_ours(topic: str) -> bool:
    return topic.partition("/")[0] == "limitdown"


async def _run(host: str, port: int, password: str) -> None:
    broker = ExchangeBroker(password)
    await broker.start()
    try:
        # A name can stand for several addresses, which port 0 would give different ports.
        found = await asyncio.get_running_loop().getaddrinfo(host, port)
        server = await asyncio.start_server(broker.serve, str(found[0][4][0]), port)
    except OSError as error:
        print(json.dumps({"error": error.strerror}), flush=True)
    else:
        print(json.dumps({"port": server.sockets[0].getsockname()[1]}), flush=True)
        await asyncio.to_thread(sys.stdin.read)
    os._exit(0)


if __name__ == "__main__":
    logging.disable()
    if orders := sys.stdin.readline():
        try:
            asyncio.run(_run(**json.loads(orders)))
        except BrokenPipeError:  # the exchange ended while this was starting
            os._exit(0)
