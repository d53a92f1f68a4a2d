"""What every service works with: the shared order logic, the sessions and the instruments."""

from collections.abc import Callable
from functools import partial
from time import time_ns
from typing import Any, Final

from exchange.model.errors import UserError
from exchange.model.prices import POINT
from exchange.runtime.slices import Work
from gateway.globex import FUTURES_CHANNEL, NANO, Securities, Security
from gateway.ilink.layouts import encode_frame
from gateway.ilink.services import codes
from gateway.ilink.services.checks import BusinessError
from gateway.ilink.session.registry import SessionRegistry
from gateway.ilink.session.session import Session
from gateway.orders.clients import ILINK_MARK
from gateway.orders.service import OrderService

_MOST_TEXT: Final = 256


def short_text(text: str) -> str:
    """As much as fits in Text. The reason's code, at its end, is kept."""
    return text if len(text) <= _MOST_TEXT else f"{text[: _MOST_TEXT - 43]}...{text[-40:]}"


class Backend:
    def __init__(self, orders: OrderService, registry: SessionRegistry) -> None:
        self.orders = orders
        self.records = orders.records
        self.sequencer = sequencer = orders.sequencer
        self.registry = registry
        self.securities = Securities(lambda: sequencer.engine)
        self._by_id: dict[int, Security] = {}

    def security(self, security_id: int) -> Security:
        found = self._by_id.get(security_id)
        if found is None:
            found = self.securities.by_id(security_id)
            if found is None:
                text = f"no listed instrument has SecurityID (48) {security_id}"
                raise BusinessError(codes.UNKNOWN_SECURITY, text, 48)
            self._by_id[security_id] = found
        return found

    def security_named(self, symbol: str) -> Security:
        """Also one that is no longer listed, for a late report."""
        try:
            return self.securities.by_symbol(symbol)
        except UserError:
            number = self.sequencer.engine.security_id(symbol)
            return Security(symbol, number, "", "", FUTURES_CHANNEL, NANO // POINT)

    def listings_changed(self, event: object = None) -> None:
        self._by_id.clear()

    def unique(self, number: int) -> int:
        """An ID from a count that may start again with a run, or with a start that has no data."""
        run = (int(self.records.start[:-1] or "0", 16) + self.records.loads) % 10**9
        return run * 10**10 + number

    def session_of(self, client: str) -> Session | None:
        return self.registry.sessions.get(client[1:]) if client.startswith(ILINK_MARK) else None

    def lacks_step(self, session: Session) -> bool:
        """Whether the session is to be told of the step in hand: in recovery it may have been."""
        return not self.orders.recovering or self.orders.step > session.store.position.step

    def report(self, session: Session, frame: bytes) -> None:
        """Tells of the step in hand. It waits while an exam question is open."""
        if not self.lacks_step(session):
            return
        if self.orders.must_hold():
            self.orders.hold(partial(self._send_held, session, frame))
        else:
            session.send_renumbered(frame)

    def report_values(self, session: Session, template: int, values: dict[str, Any]) -> None:
        values["SendingTimeEpoch"] = time_ns()
        self.report(session, encode_frame(template, values, session.version))

    def write_report(
        self, session: Session, write: Callable[..., bytes], values: tuple[Any, ...]
    ) -> None:
        """As report(), for a flat writer, whose first two values are SeqNum and UUID."""
        if self.orders.must_hold() or self.orders.recovering:
            self.report(session, write(0, 0, *values))
        else:
            session.send(write(session.next_out, session.uuid, *values))

    def answer_in_slices(self, session: Session, work: Work) -> None:
        """A long answer, with others' orders matched in between. The session's own must wait."""
        self.sequencer.slices.start(self._committing(work), session.owner)

    def _committing(self, work: Work) -> Work:
        if next(work, True) is None:  # the first slice goes out with the batch that asked
            yield
            while True:
                is_done = next(work, True)
                self.registry.commit(self.sequencer.flush())
                if is_done:
                    return
                yield

    def _send_held(self, session: Session, frame: bytes) -> None:
        if self.registry.sessions.get(session.name) is session:
            session.send_renumbered(frame)
