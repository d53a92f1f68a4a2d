"""What subscribe_bars does: checks the callback, asks for the tape, and fills in the history."""

import inspect
from typing import Any

from exchange.model.errors import UserError
from limitdown.strategy import arguments, requests
from limitdown.strategy.bars import Bar, BarSeries
from limitdown.strategy.trader import Trader

USUAL_HISTORY = 500


def bind_callback(trader: Trader, on_bar: Any) -> None:
    if inspect.iscoroutinefunction(on_bar) or inspect.isgeneratorfunction(on_bar):
        raise UserError("on_bar must be a plain function, with no async or yield")
    try:
        inspect.signature(on_bar).bind("bar")
    except TypeError:
        raise UserError("subscribe_bars needs on_bar to take (self, bar)") from None
    trader.callbacks["on_bar"] = on_bar


def subscribe(
    trader: Trader, symbol: str, interval: Any, history: int | None, follows: bool
) -> list[Bar]:
    series = BarSeries(symbol, interval, trader.calendar, trader.now)
    wanted = USUAL_HISTORY if history is None else arguments.lots("history", history, 0)
    for each in trader.bars.series:
        if (each.symbol, each.length) == (symbol, series.length):
            return each.bars
    contract = requests.watch(trader, symbol, trades=True)._contract
    past, basis = trader.bars.past.get(contract.index), trader.bars.basis.get(symbol)
    cause = "history is for futures, comes from --bars FILE, and must be asked for in on_start"
    if past is not None and basis is not None:
        series.fill_from(past, contract, basis, wanted)
        cause = "the file has no more before the start that fit inside them; --start begins later"
    if history is not None and len(series.bars) < wanted:
        trader.blotter.notes[f"history {symbol} {series.length}"] = (
            f"the strategy asked for {wanted:,} earlier bars of {symbol} ({interval}) and got "
            f"{len(series.bars):,}: {cause}"
        )
    series.follows = follows
    trader.bars.add(series)
    return series.bars
