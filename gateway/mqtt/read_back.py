"""Whether a broker keeps what we publish.

In MQTT 3.1.1 a broker acknowledges a message that its rules forbid, and then drops it. The only
way to know is to read a retained message back.
"""

import asyncio
from contextlib import suppress
from typing import Final

import aiomqtt

from gateway.mqtt.outbox import Message

_SECONDS: Final = 1.0  # for the message to come, after the broker has taken the subscription


class ReadBack:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._wanted: Message | None = None
        self._seen = asyncio.Event()

    async def listen(self) -> None:
        """Runs for as long as the connection does, and then raises MqttError."""
        async for message in self._client.messages:
            wanted = self._wanted
            if wanted and (message.topic.value, message.payload) == (wanted.topic, wanted.payload):
                self._seen.set()

    async def holds(self, message: Message) -> bool:
        """Of the last retained message that was sent on its topic."""
        self._wanted = message
        self._seen.clear()
        await self._client.subscribe(message.topic)
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS):
                await self._seen.wait()
        await self._client.unsubscribe(message.topic)
        return self._seen.is_set()
