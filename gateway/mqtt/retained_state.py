"""What retained topics say that the engine has forgotten, kept across a restart."""

from msgspec import Struct, msgpack

from exchange.model import events as ev


class _Saved(Struct):
    indicative: dict[str, ev.IndicativePrice] = {}
    news: dict[str, ev.SettlementPriceSet | ev.FixingPriceSet | ev.FixingDeferred] = {}


class RetainedState:
    """A durable part of the sequencer, by symbol or series."""

    def __init__(self) -> None:
        self.saved = _Saved()

    def take(self, event: ev.Event) -> None:
        if isinstance(event, ev.IndicativePrice):
            self.saved.indicative[event.symbol] = event
        elif isinstance(event, ev.SettlementPriceSet):
            self.saved.news[event.symbol] = event
        elif isinstance(event, ev.FixingPriceSet | ev.FixingDeferred):
            self.saved.news[event.series] = event

    def keep_only(self, symbols: set[str]) -> None:
        for table in (self.saved.indicative, self.saved.news):
            for symbol in table.keys() - symbols:
                del table[symbol]

    def snapshot(self) -> bytes:
        return msgpack.encode(self.saved)

    def restore(self, data: bytes) -> None:
        self.saved = msgpack.decode(data, type=_Saved)

    def recover(self, step: ev.Step) -> None:
        for event in step.events:
            self.take(event)
