"""Puts right the official prices that a busted or adjusted trade went into."""

from exchange.engine.core import EngineCore
from exchange.engine.listings.option_chain import set_exercise_price_reference
from exchange.engine.settlement import daily_settlement, fixing
from exchange.engine.settlement.intervals import after_review
from exchange.engine.settlement.reference_prices import set_reference_prices
from exchange.engine.state import Interval
from exchange.model.events import Notice, TradeAdjusted, TradeBusted
from exchange.model.terms import because
from exchange.model.times import MINUTE


def restate(core: EngineCore, review: TradeBusted | TradeAdjusted) -> None:
    """Restate the prices that a trade fed, unless its review was forced after the window."""
    state, trade = core.state, review.trade
    if core.now > trade.time + core.rulebook.futures.review_minutes * MINUTE:
        return

    def may_count_in(interval: Interval) -> bool:
        return trade.id < interval.next_trade and trade.symbol in interval.markets

    changes: list[str] = []
    if state.stocks.before_halt:
        state.stocks.before_halt = after_review(state.stocks.before_halt, review)
    if state.reference_interval and may_count_in(state.reference_interval):
        state.reference_interval = after_review(state.reference_interval, review)
        changes += set_reference_prices(core, state.reference_interval, again=True)
    if state.settlement_interval and may_count_in(state.settlement_interval):
        state.settlement_interval = after_review(state.settlement_interval, review)
        changes += daily_settlement.set_prices(core, state.settlement_interval, again=True)
        set_exercise_price_reference(core)
    for listed in state.series.values():
        if listed.interval and may_count_in(listed.interval):
            changes += fixing.fix_again(core, listed, after_review(listed.interval, review))
    if changes:
        text = f"restated after the review of trade {trade.id}: {'; '.join(changes)}"
        core.events.append(Notice(core.now, because("restated", "588", text)))
