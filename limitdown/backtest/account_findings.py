"""Findings about the account: margin calls, expiries, and what is still open at the end."""

from collections.abc import Iterator

from exchange.model.prices import format_price
from exchange.model.times import clock_time
from limitdown.backtest.findings import (
    SHORTEST_TRAP,
    Case,
    count,
    format_position,
    format_span,
    held_during,
    position_at,
)
from limitdown.backtest.rows import format_money, money
from limitdown.strategy.blotter import Blotter, MarginCall

CLOSING_SHARE = 0.5  # of the profit: a cost of closing that is this large matters
NEAR_LEVELS = 5


def account_cases(blotter: Blotter, end: int) -> Iterator[Case]:
    yield from _margin_calls(blotter, end)
    yield from _expiries(blotter, end)
    yield from _open_positions(blotter, end)


def _margin_calls(blotter: Blotter, end: int) -> Iterator[Case]:
    groups: dict[str, list[tuple[MarginCall, str]]] = {}
    for call in blotter.margin_calls:
        trap = _trap(blotter, call, end)
        groups.setdefault("margin_call_trapped" if trap else "margin_call", []).append((call, trap))
    for code, calls in groups.items():
        first, trap = calls[0]
        lowest = min(call.lowest for call, _ in calls)
        duration = "the call still stood at the end"
        if first.end is not None:
            duration = f"the call stood for {format_span(first.end - first.start)}"
        text = (
            f"The account was worth {_dollars(first.equity)} against a maintenance margin of "
            f"{_dollars(first.needed)}, and {duration}. {trap}"
            f"{f'There were {len(calls):,} such calls. ' * (len(calls) > 1)}"
            f"At its lowest it was worth {_dollars(lowest)}"
            f"{': more than all its capital was lost' * (lowest < 0)}."
        )
        yield code, first.start, text


def _trap(blotter: Blotter, call: MarginCall, end: int) -> str:
    """A sentence on the first lock or halt that kept a position from being closed in the call."""
    until = call.end or end
    for restriction in blotter.restrictions:
        if restriction.start > until or (restriction.end or end) < call.start:
            continue
        sign = {"limit_offered": 1, "limit_bid": -1, "halt": 0}[restriction.kind]
        for since, to, position in held_during(blotter, restriction, end):
            shared = min(to, until) - max(since, call.start)
            if position and sign * position >= 0 and shared >= SHORTEST_TRAP:
                state = "halted"
                if sign:
                    state = (
                        f"{restriction.kind.replace('_', ' ')} at {format_price(restriction.price)}"
                    )
                return (
                    f"{format_position(position, restriction.symbol)} could not be closed from "
                    f"{clock_time(max(since, call.start))}, as it was {state}. "
                )
    return ""


def _expiries(blotter: Blotter, end: int) -> Iterator[Case]:
    options = []
    for symbol in blotter.holdings:
        contract = blotter.markets[symbol]._contract
        expiry = contract.expires_at
        position = position_at(blotter, symbol, expiry - 1) if expiry <= end else 0
        if position and contract.kind == "option":
            options.append((expiry, format_position(position, symbol)))
        elif position and contract.kind == "future":
            fate = "it was still waiting for its final price at the end"
            for entry in blotter.entries:
                if entry.cause == "final" and entry.contract.symbol == symbol and entry.quantity:
                    price = entry.cash // (-entry.quantity * contract.multiplier)
                    fate = f"it was settled in cash at {format_price(price)}"
            text = f"{format_position(position, symbol)} as trading in it ended; {fate}."
            yield "held_to_expiry", expiry, text
    if options:
        expiry, first = min(options)
        more = f", and so it went for {count(len(options) - 1, 'other option')}" * (
            len(options) > 1
        )
        yield "options_expired", expiry, f"{first} as trading in it ended{more}."


def _open_positions(blotter: Blotter, end: int) -> Iterator[Case]:
    costs = {symbol: _closing_cost(blotter, symbol) for symbol in blotter.positions}
    total = sum(costs.values())
    if total > CLOSING_SHARE * blotter.profit > 0:
        symbol = max(costs, key=costs.__getitem__)
        text = (
            f"{format_position(blotter.positions[symbol], symbol)} at the end. To close what is "
            f"open in the book as last seen would cost at least {_dollars(total)} of the profit of "
            f"{_dollars(blotter.profit)}."
        )
        yield "costly_to_close", end, text


def _closing_cost(blotter: Blotter, symbol: str) -> int:
    """Of a position that is more than the best levels take. What the book lacks goes at its end."""
    position, market = blotter.positions[symbol], blotter.markets[symbol]
    levels = market._seen.bids if position > 0 else market._seen.asks
    if not levels or abs(position) <= sum(levels[1::3][:NEAR_LEVELS]) or not market.is_open:
        return 0
    left, value = abs(position), 0
    for price, quantity in zip(levels[::3], levels[1::3], strict=True):
        value += price * min(left, quantity)
        left -= min(left, quantity)
    cash = (value + left * levels[-3]) * market._contract.multiplier
    return blotter.value_of(symbol, position) - (cash if position > 0 else -cash)


def _dollars(amount: int) -> str:
    return format_money(money(amount))
