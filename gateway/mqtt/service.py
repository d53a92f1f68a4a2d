"""Market data over MQTT. Matching never waits for it."""

import asyncio
import logging
from contextlib import suppress
from typing import Final

import aiomqtt
from msgspec import json
from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.model.events import Step
from exchange.runtime.sequencer import Sequencer
from exchange.runtime.slices import SLICE
from gateway.mqtt import publisher
from gateway.mqtt.embedded import EmbeddedBroker
from gateway.mqtt.feed import EXCHANGE, Feed
from gateway.mqtt.iso_time import iso
from gateway.mqtt.outbox import ROOT, Message, Outbox, topic
from gateway.mqtt.read_back import ReadBack
from gateway.mqtt.retained_state import RetainedState
from gateway.ports import reachable
from gateway.settings.server import Settings

log = logging.getLogger("limitdown.mqtt")

# All in seconds.
_FIRST_DELAY: Final = 0.002  # after a quiet spell; the order's own report goes first
_INTERVAL: Final = 0.05  # between rounds of messages, at least
_PER_MESSAGE: Final = 0.001  # and at least this for each of the last round, which amqtt can relay
_RETRY: Final = 0.25
_READ_BACK: Final = 2.0  # between looks at whether another's broker keeps our messages
_PATIENCE: Final = 3.0  # for a broker at the start, and for the last messages at the end


class MqttService:
    """The feed's publisher. Make it before the sequencer starts, and start it after."""

    def __init__(self, sequencer: Sequencer, settings: Settings) -> None:
        self.connected = False  # and every retained topic is at the broker
        self._refused = False  # the broker drops what we publish
        self._sequencer = sequencer
        self._broker = None
        if settings.mqtt_url is None:
            self._broker = EmbeddedBroker(settings.host, settings.mqtt_port)
            host, password = reachable(settings.host), self._broker.password
            self._endpoint = publisher.Endpoint(host, settings.mqtt_port, "exchange", password)
        else:
            self._endpoint = publisher.parse_url(settings.mqtt_url)
        self._outbox = Outbox()
        self._memory = RetainedState()
        self._feed: Feed | None = None
        self._inbox: list[Step] = []
        self._timer: asyncio.TimerHandle | None = None
        self._next_round = 0.0
        self._wake = asyncio.Event()
        self._idle: publisher.Client | None = None  # while it has nothing under way
        self._stopping = False
        self._task: asyncio.Task[None] | None = None
        sequencer.register("mqtt", self)
        sequencer.subscribe(self._take)
        sequencer.on_load(self._loaded)

    @property
    def port(self) -> int:
        return self._endpoint.port

    @property
    def url(self) -> str:
        return self._endpoint.url

    @property
    def problem(self) -> str | None:
        """Why subscribers are not getting market data, if they are not."""
        if not self.connected:
            return f"there is no connection to the MQTT broker at {self.url}"
        return self._refusal() if self._refused else None

    @property
    def published(self) -> int:
        return self._outbox.sent

    @property
    def dropped(self) -> int:
        """Messages that a missing or slow broker never got."""
        return self._outbox.dropped

    def launch(self) -> None:
        """Let the embedded broker begin to load, ahead of start()."""
        if self._broker is not None:
            self._broker.launch()

    async def start(self) -> None:
        """Returns once the broker holds every retained topic."""
        self._loop = asyncio.get_running_loop()
        self._sequencer.flush()
        for step in self._inbox:
            self._memory.recover(step)
        self._inbox.clear()
        self._feed = Feed(self._sequencer.engine, self._outbox, self._memory)
        self._started: asyncio.Future[None] = self._loop.create_future()
        self._task = asyncio.create_task(self._keep_connected())
        await self._started

    async def stop(self) -> None:
        if self._task is not None:
            self._round(True)
            self._stopping = self._outbox.confirming = True
            session = self._outbox.last(EXCHANGE, "session") | {"online": False}
            self._outbox.retain(EXCHANGE, "session", self._sequencer.simulation.now, session)
            self._wake.set()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._task, _PATIENCE if self.connected else 0)
        self.close()

    def close(self) -> None:
        self._feed = None
        if self._timer is not None:
            self._timer.cancel()
        if self._broker is not None:
            self._broker.close()

    def snapshot(self) -> bytes:
        self._digest()
        return self._memory.snapshot()

    def restore(self, data: bytes) -> None:
        self._memory.restore(data)

    def recover(self, step: Step) -> None:
        self._memory.recover(step)

    def recover_note(self, data: bytes) -> None:
        """Market data puts no notes in the journal, so there are none to recover."""

    def _take(self, steps: list[Step]) -> None:
        """Only keeps the steps for the next round, so that an order's report is not held up."""
        self._inbox += steps
        if self._feed is not None and len(steps[-1].events) >= SLICE:
            self._loop.call_soon(self._digest)  # or a round would meet all of a large mass cancel
        if self._timer is None and self._feed is not None:
            self._plan_round()

    def _loaded(self) -> None:
        self._digest()
        self._memory = RetainedState()
        if self._feed is not None:
            self._feed.conflate()
            self._feed = Feed(self._sequencer.engine, self._outbox, self._memory)
            self._wake.set()

    def _digest(self) -> None:
        if self._feed is not None:
            steps, self._inbox = self._inbox, []
            self._feed.digest(steps)

    def _plan_round(self) -> None:
        delay = min(max(self._next_round - self._loop.time(), _FIRST_DELAY), _INTERVAL)
        self._timer = self._loop.call_later(delay, self._round)

    def _round(self, last: bool = False) -> None:
        """One round of messages. While the broker is behind, snapshots wait and batches grow."""
        feed, outbox, now = self._feed, self._outbox, self._loop.time()
        assert feed is not None
        ready = last or (now >= self._next_round - _FIRST_DELAY and not outbox.queue)
        try:
            stored = self._sequencer.flush()  # or the engine would be ahead of what may be told
            self._digest()
            due = stored and ready
            if due:
                feed.conflate()
                self._next_round = now + max(_INTERVAL, len(outbox.queue) * _PER_MESSAGE)
        finally:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = None
        if self._idle is not None:
            self._idle.send_now(outbox)
        if outbox.waiting:
            self._wake.set()
        if not due or feed.owes_books:
            self._timer = self._loop.call_later(_INTERVAL, self._round)

    async def _keep_connected(self) -> None:
        give_up = self._loop.time() + _PATIENCE
        while not self._stopping:
            try:
                await self._serve_one_connection()
            except (aiomqtt.MqttError, UserError, OSError) as error:
                if not self._started.done():
                    refused = isinstance(error, aiomqtt.MqttCodeError | UserError)
                    if refused or self._loop.time() > give_up:
                        self._started.set_exception(self._cannot_start(error))
                        return
                elif self.connected and not self._stopping:
                    log.warning("The MQTT broker at %s is gone. Matching goes on.", self.url)
            finally:
                self.connected = False
                self._outbox.close()
            if not self._stopping:
                await asyncio.sleep(_RETRY)

    async def _serve_one_connection(self) -> None:
        if self._broker is not None:
            await self._broker.ready()
            self._endpoint = replace(self._endpoint, port=self._broker.port)
        async with publisher.connect(self._endpoint, self._will()) as client:
            held = set() if self._broker else await publisher.retained_topics(client)
            read_back = ReadBack(client)
            # Only the listener sees the connection end, and so ends any wait for an answer.
            try:
                async with asyncio.TaskGroup() as tasks:
                    listening = tasks.create_task(read_back.listen())
                    await self._begin(client, read_back, held)
                    await self._send_until_stopped(client, read_back)
                    listening.cancel()
            except ExceptionGroup as group:
                raise group.exceptions[0] from None

    async def _begin(self, client: publisher.Client, read_back: ReadBack, held: set[str]) -> None:
        """Sends every retained topic, and clears the others that the broker has held."""
        outbox = self._outbox
        outbox.open()
        for name in sorted(held - outbox.topics()):
            outbox.clear(name)
        await publisher.send_waiting(client, outbox, until=outbox.sent + len(outbox.queue))
        await self._check_kept(client, read_back)
        self.connected = True
        # An acknowledgement costs an order's time. Another's broker is read back after one.
        outbox.confirming = self._stopping or self._broker is None
        if not self._started.done():
            self._started.set_result(None)
        elif not self._refused:
            log.info("The MQTT broker is back, and its retained topics are whole.")

    async def _send_until_stopped(self, client: publisher.Client, read_back: ReadBack) -> None:
        outbox, checked, due = self._outbox, self._outbox.last_retained, 0.0
        while outbox.waiting or not self._stopping:
            self._wake.clear()
            await publisher.send_waiting(client, outbox)
            if self._stopping:
                continue
            unchecked = not self._broker and (self._refused or outbox.last_retained is not checked)
            if unchecked and self._loop.time() >= due:
                checked = outbox.last_retained
                await self._check_kept(client, read_back)
                due = self._loop.time() + _READ_BACK
                continue
            self._idle = client
            try:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(due if unchecked else None):
                        await self._wake.wait()
            finally:
                self._idle = None

    async def _check_kept(self, client: aiomqtt.Client, read_back: ReadBack) -> None:
        """Finds out whether another's broker keeps our messages, and logs a change."""
        last = self._outbox.last_retained
        if self._broker is not None or last is None:
            return
        if self._refused:  # the broker's rules may have changed
            await client.publish(last.topic, last.payload, 1, True)
        refused = not await read_back.holds(last)
        if refused and not self._refused:
            log.error("Market data is not published: %s.", self._refusal())
        elif self._refused and not refused:
            log.info("The MQTT broker takes our messages again.")
            self._outbox.open()
        self._refused = refused

    def _refusal(self) -> str:
        who = "the user in --mqtt-url" if self._endpoint.username else "a client with no user name"
        return (
            f"the MQTT broker at {self.url} keeps none of our messages, so subscribers see old "
            f"prices or none: {who} may not write and read {ROOT}/#. "
            "Give --mqtt-url mqtt://USER@HOST:PORT with a user who may"
        )

    def _will(self) -> Message:
        """What the broker publishes if we vanish. When that will be is unknown, hence seq 0."""
        now = iso(self._sequencer.simulation.now)
        body = {"seq": 0, "epoch": 0, "time": now, "symbol": EXCHANGE, "online": False}
        return Message(topic(EXCHANGE, "session"), json.encode(body), True)

    def _cannot_start(self, error: Exception) -> UserError:
        if isinstance(error, UserError):
            return error
        return UserError(f"cannot use the MQTT broker at {self.url}: {error}; check --mqtt-url")
