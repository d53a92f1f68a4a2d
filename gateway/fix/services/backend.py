"""What every service works with: the sequencer, the sessions and the records of orders."""

from time import time_ns
from typing import Final

from exchange.engine import Engine
from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.instruments import Instrument
from exchange.runtime.sequencer import Sequencer
from gateway.fix.message import Message, quoted
from gateway.fix.protocol.checks import InvalidError
from gateway.fix.protocol.names import named
from gateway.fix.protocol.table import Values
from gateway.fix.services.declined import DeclinedError
from gateway.fix.services.records import Records, pack
from gateway.fix.services.reports import Reports
from gateway.fix.services.stored import Context, FixOrder
from gateway.fix.services.symbology import Symbology, naming
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session
from gateway.withholding import Withholding

_MOST_NAMINGS: Final = 100_000


class Backend:
    def __init__(
        self, sequencer: Sequencer, registry: SessionRegistry, aliases: dict[str, str]
    ) -> None:
        self.sequencer = sequencer
        self.registry = registry
        self.records = Records("" if sequencer.data_dir else f"{time_ns() // 10**6:X}-")
        self.reports = Reports(sequencer)
        self.recovering = False
        self.withholding = Withholding(sequencer)
        self._held: list[tuple[Session, str, Values]] = []  # until an exam question closes
        self._symbology = Symbology(lambda: sequencer.engine)
        self._aliases = aliases
        self._namings: dict[tuple[str, str], dict[int, str]] = {}  # by session and symbol
        self._replies = time_ns() // 1000  # so that a restart never counts the same again
        self._counted = (0, 0)

    @property
    def engine(self) -> Engine:
        return self.sequencer.engine

    @property
    def now(self) -> int:
        return self.sequencer.simulation.now

    def submit(self, session: Session, command: Command, context: Context) -> None:
        if session.store.failure is not None:
            raise DeclinedError("not_available", f"order entry is stopped: {session.store.failure}")
        try:
            self.sequencer.submit(command, pack(context))
        except UserError as error:
            raise DeclinedError("not_available", str(error)) from None

    def account(self, session: Session, message: Message) -> str:
        account = message.values.get(1) or session.account
        if fault := self.registry.account_fault(session, account):
            raise DeclinedError("bad_account", f"account {quoted(account)} {fault}")
        return account

    def self_match_id(self, session: Session, given: str) -> str:
        """A shared ID cancels the other order, so each firm's IDs are kept apart. Sessions that
        are not configured are one firm, whose IDs can never be spelt like another's."""
        if session.name in self.registry.configured:
            return f"fix:{session.settings.firm or session.name!r}:{given}"
        return f"fix::{given}" if ":" in given else given

    def symbol(self, session: Session, values: dict[int, str], known: str = "") -> str:
        """The exchange's symbol for the instrument that a request names. See Symbology."""
        is_ilink, own = session.dialect.is_ilink, session.settings.aliases
        if not (known or 55 in values or 107 in values or 48 in values):
            raise InvalidError(107 if is_ilink else 55, "1", f"or {named(48)} is required")
        is_ilink = is_ilink and (107 in values or bool(known))  # else Symbol has to name it
        aliases = self._aliases | own if own else self._aliases
        symbol = self._symbology.symbol(values, is_ilink, aliases, known)
        if not known:
            self.note_naming(session.name, symbol, naming(values, is_ilink, symbol))
        return symbol

    def listed(self, session: Session, values: dict[int, str]) -> Instrument:
        try:
            return self.engine.instrument(self.symbol(session, values))
        except UserError as error:
            raise DeclinedError("unknown_symbol", str(error)) from None

    def note_naming(self, session: str, symbol: str, tags: dict[int, str] | None) -> None:
        if self._namings:
            self._namings.pop((session, symbol), None)
        if tags is not None:
            self._namings[session, symbol] = tags
            if len(self._namings) > _MOST_NAMINGS:
                del self._namings[next(iter(self._namings))]

    def named(self, session: Session, symbol: str) -> Values:
        """The instrument's tags, as this session last gave them."""
        return {55: symbol, **self._namings.get((session.name, symbol), {})}

    def find_order(self, session: Session, message: Message, tag: int) -> FixOrder | None:
        """iLink 2 goes by OrderID first, and standard FIX by the ClOrdID in this tag."""
        order = self.records.find(session.name, message.get(tag))
        if order is None or session.dialect.is_ilink:
            order = self.records.with_id(message.get(37)) or order
        return order if order is not None and order.session == session.name else None

    def is_of_today(self, order: FixOrder) -> bool:
        """Whether its ClOrdIDs are still taken."""
        is_of_this_run = self.records.by_number.get(order.number) is order
        return is_of_this_run and order.ended_on in ("", self.reports.trade_date)

    def reply(self, session: Session, message_type: str, values: Values) -> bool:
        """Answer at once, but after the reports of the session's earlier requests."""
        self.sequencer.flush()
        session.send(message_type, values)
        return True

    def reply_id(self) -> str:
        self._replies += 1
        return f"R{self._replies}"

    def report(self, session: Session, message_type: str, values: Values) -> None:
        """Tell of the step in hand. In recovery, only where the session's store lacks it."""
        if self.recovering:
            if self.registry.step <= session.store.position.step:
                return
            values[97] = "Y"
        self.tell(session, message_type, values)

    def tell(self, session: Session, message_type: str, values: Values) -> None:
        """Send news that was not asked for just now. It waits while an exam question is open."""
        if self.withholding.question_open():
            self._held.append((session, message_type, dict(values)))
            return
        if self._held:
            self.release()
        session.send(message_type, values)

    def release(self) -> None:
        """Send the news that has waited, if the question has closed."""
        if self._held and not self.withholding.question_open():
            held, self._held = self._held, []
            for session, message_type, values in held:
                if self.registry.sessions.get(session.name) is session:
                    session.send(message_type, values)

    def report_id(self) -> str:
        """The same when the step is recovered."""
        step = self.registry.step
        self._counted = step, self._counted[1] + 1 if self._counted[0] == step else 1
        return f"{self.records.start}E{step}-{self._counted[1]}"

    def holders(self, account: str) -> list[Session]:
        """The sessions whose account this is, or that have traded for it."""
        traders = self.records.traders.get(account, ())
        return [
            each
            for each in self.registry.sessions.values()
            if (
                each.name in traders or account == each.account or account in each.settings.accounts
            )
            and self.registry.account_fault(each, account) is None
        ]
