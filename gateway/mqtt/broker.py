"""The embedded broker: amqtt, run as a script in a process of its own.

It reads one line of JSON (host, port, password) and answers with one (port, or error). It ends
when its input closes, which happens when the exchange ends, even by kill -9.
"""

import asyncio
import hmac
import json
import logging
import os
import sys
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action

MAX_CONNECTIONS = 500
MAX_PACKET_BYTES = 16 * 2**20
MAX_UNREAD_BYTES = 32 * 2**20  # a subscriber that falls this far behind is cut off
CONNECT_SECONDS = 10


class ExchangeBroker(Broker):  # type: ignore[misc]
    """Anyone may subscribe. Only the holder of the password may publish under limitdown/."""

    def __init__(self, password: str) -> None:
        listeners = {"default": {"type": "external"}}
        super().__init__({"listeners": listeners, "plugins": {}, "session_expiry_interval": 5})
        self._password = password.encode()
        self._connections = 0

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections += 1
        try:
            if self._connections <= MAX_CONNECTIONS:
                await self.external_connected(_Reader(reader), _Writer(writer), "default")
        finally:
            self._connections -= 1
            writer.transport.abort()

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
    async def read(self, n: int = -1) -> Any:
        if n > MAX_PACKET_BYTES:
            raise ConnectionAbortedError("the packet is too large")
        return await super().read(n)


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
