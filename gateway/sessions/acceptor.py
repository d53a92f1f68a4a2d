"""What one wire's connections share: totals, and when their requests and answers are stored."""

import asyncio
from collections.abc import Callable

from exchange.runtime.sequencer import Sequencer


class BaseAcceptor:
    """`commit` stores and sends what the sessions have, and is told whether the journal works."""

    def __init__(
        self, sequencer: Sequencer, commit: Callable[[bool], None], open_logon: bool
    ) -> None:
        self.sequencer = sequencer
        self.busy = sequencer.slices.busy  # the owners with a long request under way
        self.open_logon = open_logon
        self.on_loopback = False
        self.stopping = False
        self.connections = 0  # these are totals
        self.refused = 0
        self.messages_in = 0
        self.messages_out = 0
        self.garbled = 0
        self._commit = commit
        self._settling = False
        self._last_served = 0

    def totals(self) -> dict[str, int]:
        return {
            "connections_total": self.connections,
            "logons_refused_total": self.refused,
            "messages_in_total": self.messages_in,
            "messages_out_total": self.messages_out,
            "garbled_total": self.garbled,
        }

    def market_time(self) -> int:
        return self.sequencer.simulation.engine.now

    def settle(self) -> None:
        """Journal the commands, which brings their reports; store those; send them."""
        self._commit(self.sequencer.flush())

    def settle_soon(self) -> None:
        """Settles once every ready connection has had its turn, so that they share one write."""
        if not self._settling:
            self._settling = True
            asyncio.get_running_loop().call_soon(self._settle_now)

    def end_turn(self, connection: object) -> None:
        """One that has had two turns running has no others to share a write with."""
        if id(connection) == self._last_served and not self.stopping:
            self.settle()
        self._last_served = id(connection)

    def _settle_now(self) -> None:
        self._settling = False
        if not self.stopping:
            self.settle()
