"""What every service works with, and how each turns a request down."""

from time import time_ns

from exchange.engine import Engine
from exchange.model.commands import Command
from exchange.model.errors import UserError
from exchange.model.terms import Reason
from exchange.runtime.sequencer import Sequencer
from gateway.fix.message import Message, quoted
from gateway.fix.protocol.table import Values
from gateway.fix.services.records import Records, pack
from gateway.fix.services.reports import Reports
from gateway.fix.services.stored import Context
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session


class DeclinedError(Exception):
    """A request that never reaches the engine. Its handler answers with the proper reject."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.reason = Reason(code, "", text)


class Backend:
    def __init__(self, sequencer: Sequencer, registry: SessionRegistry) -> None:
        self.sequencer = sequencer
        self.registry = registry
        self.records = Records()
        self.reports = Reports(sequencer)
        self.recovering = False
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
        session.send(message_type, values)

    def report_id(self) -> str:
        """The same when the step is recovered."""
        step = self.registry.step
        self._counted = step, self._counted[1] + 1 if self._counted[0] == step else 1
        return f"E{step}-{self._counted[1]}"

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
