"""The acceptor: the settings, sessions and transcripts that all connections share."""

from typing import Protocol

from exchange.runtime.sequencer import Sequencer
from gateway.ilink.session.registry import SessionRegistry
from gateway.ilink.session.session import Session
from gateway.ilink.views import Entry
from gateway.sessions.acceptor import BaseAcceptor
from gateway.sessions.transcripts import Transcripts
from gateway.settings.ilink import IlinkSettings


class Services(Protocol):
    def handle(self, session: Session, template: int, frame: bytes, seq: int) -> bool:
        """A request in sequence, whose block is at least of our length.
        True where it was answered at once, and not by way of the journal."""

    def refused(self, session: Session, template: int, frame: bytes, seq: int) -> None:
        """The session layer is about to send a BusinessReject for this request."""

    def left(self, session: Session, lost: bool) -> None: ...


class Acceptor(BaseAcceptor):
    def __init__(
        self,
        sequencer: Sequencer,
        settings: IlinkSettings,
        registry: SessionRegistry,
        services: Services,
    ) -> None:
        super().__init__(sequencer, registry.commit, settings.open_logon)
        self.settings = settings
        self.registry = registry
        self.services = services
        self.throttled = 0
        self.transcripts = Transcripts(Entry, settings.transcript_length, self.market_time)
