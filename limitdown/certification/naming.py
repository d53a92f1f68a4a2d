"""Between the exchange's symbols and the ways in which a client names an instrument."""

from typing import Any

from exchange.model.errors import UserError
from exchange.model.prices import points
from gateway.fix.message import Message
from gateway.fix.protocol.table import DIALECTS, Dialect
from gateway.server import Server
from limitdown.certification.profile import Profile

_SECURITY_TYPES = {"future": "FUT", "option": "OPT"}


class Naming:
    def __init__(self, server: Server, profile: Profile) -> None:
        self._server = server
        self._symbology = profile.symbology

    def dialect(self, session: str) -> Dialect:
        views = self._server.fix.sessions()
        return DIALECTS[next(each.dialect for each in views if each.name == session)]

    def symbol(self, message: Message, session: str, dialect: Dialect) -> str | None:
        """The listed instrument that the venue takes a message to name."""
        return (message.get(107) if dialect.is_ilink else None) or message.get(55)

    def prompt_fields(self, symbol: str) -> dict[str, Any]:
        """What a prompt adds to a symbol, for a client that names instruments otherwise."""
        try:
            instrument = self._server.sequencer.engine.instrument(symbol)
        except UserError:
            return {}
        if self._symbology == "security_id":
            return {"security_id": str(instrument.security_id)}
        if self._symbology != "root" or instrument.kind not in _SECURITY_TYPES:
            return {}
        return {
            "root": (instrument.series or instrument.symbol)[:-2],
            "security_type": _SECURITY_TYPES[instrument.kind],
            "maturity": instrument.month,
            "put_or_call": instrument.right,
            "strike": None if instrument.strike is None else points(instrument.strike),
        }
