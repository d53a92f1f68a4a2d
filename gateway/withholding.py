"""What an exam keeps from everyone but the operator, over HTTP and FIX alike."""

import re
from collections.abc import Callable
from typing import Final

from msgspec import Struct

from exchange.engine import Engine
from exchange.model.terms import Reason
from exchange.runtime.sequencer import Sequencer

MARKET_WITHHELD: Final = "the market and accounts are withheld while an exam question is open"

# These refusals quote the last price, which follows the index until the day's first trade.
_WITHOUT_PRICE: Final = {
    "bad_buy_stop": "a buy stop must be above the last price",
    "bad_sell_stop": "a sell stop must be below the last price",
    "outside_bands": "the price is outside the price band",
}
_QUOTES_INDEX: Final = re.compile(r"(the index|fair value( at)?|last price,|band's edge,) -?\d")
_FIGURE: Final = re.compile(r"(?<![\w.])(?<!Rule )\d{3,}(\.\d+)?")


class Withheld(Struct, frozen=True):
    """What one viewer may not see at this moment."""

    market: bool = False  # everything of the market and of accounts
    index: bool = False  # the index as it stands, and whatever is worked out from it
    estimates: bool = False  # its earlier values from when stocks were not trading


NOTHING: Final = Withheld()


class Withholding:
    """The rules for what an exam hides.

    Whoever runs an exam sets `in_exam` and `question_open`. They are asked at every request.
    """

    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self.in_exam: Callable[[], bool] = lambda: False
        self.question_open: Callable[[], bool] = lambda: False

    def now(self) -> Withheld:
        if not self.in_exam():
            return NOTHING
        stocks = self._sequencer.engine.state.stocks.state
        return Withheld(self.question_open(), stocks != "open", True)


def follows_index(engine: Engine, symbol: str) -> bool:
    """Whether an instrument's mark or bands may come from the index, and not from its market."""
    market = engine.market(symbol)
    if market.is_option or not market.tape.today.volume:
        return True
    return engine.mark(symbol) not in (market.tape.today.last, market.bid, market.ask)


def masked(text: str, withheld: Withheld) -> str:
    """The text, without its prices if it quotes the index or a price that follows it."""
    return (
        _FIGURE.sub("(withheld)", text) if withheld.index and _QUOTES_INDEX.search(text) else text
    )


def told(engine: Engine, withheld: Withheld, symbol: str, refusal: Reason) -> Reason:
    """The refusal of an order in this instrument, as its sender may hear it."""
    if withheld.index and refusal.code in _WITHOUT_PRICE and follows_index(engine, symbol):
        return Reason(refusal.code, refusal.rule, _WITHOUT_PRICE[refusal.code])
    return refusal
