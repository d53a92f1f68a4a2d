"""The acceptor: the settings, sessions and transcripts that all connections share."""

from typing import Protocol

from exchange.runtime.sequencer import Sequencer
from gateway.fix.message import Message
from gateway.fix.session.registry import SessionRegistry
from gateway.fix.session.session import Session
from gateway.fix.views import Entry
from gateway.sessions.acceptor import BaseAcceptor
from gateway.sessions.transcripts import Transcripts
from gateway.settings.fix import FixSettings


class Application(Protocol):
    def handle(self, session: Session, message: Message, seq: int) -> bool:
        """True where it was answered at once, and not by way of the journal."""

    def refuse(self, session: Session, message: Message, text: str) -> bool: ...

    def joined(self, session: Session) -> None: ...

    def left(self, session: Session, lost: bool) -> None: ...


class Acceptor(BaseAcceptor):
    def __init__(
        self,
        sequencer: Sequencer,
        settings: FixSettings,
        registry: SessionRegistry,
        application: Application,
    ) -> None:
        super().__init__(sequencer, registry.commit, settings.open_logon)
        self.settings = settings
        self.registry = registry
        self.application = application
        self.asks_again = True  # for a gap that a ResendRequest has not got filled
        self.transcripts = Transcripts(Entry, settings.transcript_length, self.market_time)
