"""What one console shows, as named sections of JSON. The stream sends those that change."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Annotated, Any

from msgspec import Meta, Struct, json
from msgspec.structs import replace

from exchange.engine.market import Market
from exchange.model.bounds import LONGEST_NAME
from exchange.model.events import Trade, TradeBusted
from exchange.model.plain import plain
from exchange.model.prices import points
from exchange.model.timeline import Headline
from exchange.model.views import Overview
from gateway.web import chains, charts, redaction, scenarios, statements
from gateway.web import market_views as views
from gateway.web.access import Viewer
from gateway.web.context import WebContext
from gateway.web.long_requests import collect, encode_long, find_orders, pause_after
from gateway.web.positions import each_position, with_totals
from gateway.web.status_banner import guidance
from gateway.withholding import Withheld

_LEVELS = 500
_ROWS = 60  # of the tape, fills and the timeline
_ORDERS = 200
_STRIKES = 21
_SLOW_SECONDS = 0.5  # between two drawings of the chart or the chain

_Name = Annotated[str, Meta(max_length=LONGEST_NAME)]


class Subscription(Struct, frozen=True, forbid_unknown_fields=True):
    """What a client sends. Each one replaces the one before."""

    token: str | None = None
    symbol: _Name | None = None  # the first product's primary month by default
    account: _Name | None = None  # the operator may choose
    series: _Name | None = None  # asks for a chain; "" for the next to expire
    minutes: Annotated[int, Meta(ge=1, le=2880)] | None = None  # asks for a chart


class Screens:
    """Makes each viewer's sections. Those who look at one thing at one moment share the work."""

    def __init__(self, web: WebContext) -> None:
        self._web = web
        self._moment: object = None
        self._overview = web.sequencer.engine.overview()
        self._made: dict[object, bytes] = {}
        self._slow: dict[object, tuple[object, float, bytes]] = {}

    async def sections(self, wanted: Subscription) -> dict[str, bytes]:
        """A large account is read first, in slices. All else is of one moment."""
        web, sequencer = self._web, self._web.sequencer
        while True:
            self._note_moment()
            viewer = web.access.viewer(wanted.token)
            account, withheld = _account_of(viewer, wanted), web.withheld(viewer)
            if not account or withheld.market:
                return self._sections(wanted, viewer, withheld, None)
            made, key, run = self._made, ("account", account, withheld), sequencer.run
            if key not in made:
                made[key] = await self._account(account, withheld)
            viewer_now = web.access.viewer(wanted.token)
            if (run, viewer, withheld) == (sequencer.run, viewer_now, web.withheld(viewer_now)):
                self._note_moment()
                return self._sections(wanted, viewer, withheld, made[key])

    def _note_moment(self) -> None:
        sequencer = self._web.sequencer
        sequencer.flush()  # nothing is shown before it is journalled
        moment = sequencer.run, sequencer.commands, sequencer.events, sequencer.simulation.now
        # With the clock stopped, someone may keep asking for new things.
        if moment != self._moment or len(self._made) > 2_000:
            self._moment, self._made, self._overview = moment, {}, sequencer.engine.overview()

    def _sections(
        self, wanted: Subscription, viewer: Viewer, withheld: Withheld, own: bytes | None
    ) -> dict[str, bytes]:
        web = self._web
        sequencer, account = web.sequencer, _account_of(viewer, wanted)
        engine = sequencer.engine
        found = {
            "viewer": _encode({"role": viewer.role, "account": account or None}),
            "scripts": _encode(web.scripts),
            "clock": _encode(views.clock(sequencer)),
            "failure": _encode(sequencer.failure or None),
            "withheld": _encode(withheld),
        }
        if not withheld.market:
            symbol = wanted.symbol if wanted.symbol and engine.is_listed(wanted.symbol) else None
            market = engine.market(symbol or next(iter(self._overview.primary.values())))
            found |= self._public(wanted, market, withheld)
            if own is not None:
                found["account"] = own
            if viewer.role == "operator":
                found |= self._operator(market)
        return found | {name: _encode(give(viewer)) for name, give in web.states.items()}

    def _public(self, wanted: Subscription, market: Market, withheld: Withheld) -> dict[str, bytes]:
        sequencer, past = self._web.sequencer, self._web.history.past
        engine, symbol = sequencer.engine, market.symbol

        def chart(minutes: int) -> charts.Chart:
            drawn = charts.chart(engine, past, market, minutes, sequencer.simulation.now)
            return redaction.chart(drawn, withheld)

        def timeline() -> list[Headline]:
            return redaction.timeline(past.timeline[-4 * _ROWS :], withheld)

        def volumes() -> dict[str, Any]:
            traded = past.volumes.get(symbol, {}).items()
            return {"symbol": symbol, "prices": [(points(p), lots) for p, lots in traded if lots]}

        found = {
            "market": self._once(("market", withheld), lambda: _market(self._overview, withheld)),
            "board": self._once("board", self._board),
            "series": self._once("series", engine.series),
            "timeline": self._once(("timeline", withheld), timeline),
            "book": self._once(("book", symbol, withheld), lambda: self._book(market, withheld)),
            "tape": self._once(("tape", symbol), lambda: views.prints([market], _ROWS)),
            "volumes": self._now_and_then(("volumes", symbol), volumes),
        }
        if minutes := wanted.minutes:
            key = "chart", symbol, minutes, withheld
            found["chart"] = self._now_and_then(key, lambda: chart(minutes))
        if wanted.series is not None:
            found["chain"] = self._chain(wanted.series, withheld)
        return found

    def _once(self, key: object, make: Callable[[], Any]) -> bytes:
        if key not in self._made:
            self._made[key] = _encode(make())
        return self._made[key]

    def _now_and_then(self, key: tuple[object, ...], make: Callable[[], Any]) -> bytes:
        key, now = (self._web.sequencer.run, *key), time.monotonic()
        kept = self._slow.get(key)
        if kept is None or (kept[0] != self._moment and now - kept[1] >= _SLOW_SECONDS):
            recent = sorted(self._slow.items(), key=lambda item: item[1][1])[-100:]
            kept = self._moment, now, _encode(make())
            self._slow = dict(recent) | {key: kept}
        return kept[2]

    def _board(self) -> list[dict[str, Any]]:
        engine = self._web.sequencer.engine
        rows = []
        for instrument in engine.instruments():
            status = engine.status(instrument.symbol)
            row = {name: getattr(status, name) for name in _BOARD_FIELDS}
            for name in _BOARD_PRICES:
                price = getattr(status, name)
                row[name] = None if price is None else points(price)
            rows.append(row | {"tick": points(instrument.tick)})
        return rows

    def _book(self, market: Market, withheld: Withheld) -> dict[str, Any]:
        engine, symbol = self._web.sequencer.engine, market.symbol
        status = redaction.status(engine, engine.status(symbol), withheld)
        mark = None if redaction.hides_mark(engine, symbol, withheld) else engine.mark(symbol)
        # An option has one value, here as in the chain and in positions.
        fair = mark if market.is_option else engine.fair_value(symbol)
        return {
            "instrument": market.instrument,
            "status": status,
            "guidance": guidance(status, market.limits, self._overview),
            "depth": engine.depth(symbol, _LEVELS),
            "fair_value": None if fair is None or withheld.index else points(fair),
            "mark": None if mark is None else points(mark),
        }

    def _chain(self, symbol: str, withheld: Withheld) -> bytes:
        engine = self._web.sequencer.engine
        listed = [each for each in engine.series() if engine.strikes(each.symbol)]
        chosen = [each for each in listed if each.symbol == symbol]
        chosen += [each for each in listed if each.expires_at > engine.now]
        if not chosen:
            return b"null"
        series = chosen[0]

        def make() -> chains.Chain:
            rows = list(chains.strike_rows(engine, series, _STRIKES, withheld))
            return chains.chain(engine, self._web.history.past, series, rows, withheld)

        return self._now_and_then(("chain", series.symbol, withheld), make)

    async def _account(self, name: str, withheld: Withheld) -> bytes:
        sequencer, statement = self._web.sequencer, self._web.history.statement(name)
        engine = sequencer.engine
        found = await find_orders(sequencer, lambda order: order.account == name)
        cash = engine.unvalued_account(name).cash
        held = await collect(sequencer, each_position(engine, name, statement, withheld))
        holdings = await encode_long(sequencer, held)
        orders = [v for each in found[-_ORDERS:] if (v := engine.order(each.id, each.owner))]
        ahead = engine.quantities_ahead(orders)
        section = {
            "name": name,
            **plain(replace(with_totals(cash, held), holdings=[])),
            "holdings": holdings,
            "more_orders": len(found) > _ORDERS,
            "orders": [plain(each) | {"ahead": ahead[each.order_id]} for each in orders],
            "fills": redaction.fills(statements.fills(name, statement, _ROWS), withheld),
            "options": statement.options[-_ROWS:],
        }
        await pause_after(sequencer, found)  # for the queues that they are in
        return _encode(section)

    def _operator(self, market: Market) -> dict[str, bytes]:
        web = self._web
        return {
            "scenario": self._once("scenario", lambda: scenarios.script(web.sequencer)),
            "review": self._once(("review", market.symbol), lambda: self._review(market)),
            "sessions": _encode(web.sessions()),
            "certification": _encode(web.certification() if web.certification else None),
        }

    def _review(self, market: Market) -> list[Trade]:
        """The chosen instrument's latest trades, and people's own, which the crowd's would bury."""
        trades = list(islice(reversed(market.tape.trades), _ROWS // 2))
        for statement in islice(reversed(self._web.history.past.statements.values()), _ROWS // 2):
            reviews = statement.reviews
            trades += [
                t for t in statement.trades[-5:] if type(reviews.get(t.id)) is not TradeBusted
            ]
        return sorted({each.id: each for each in trades}.values(), key=lambda each: each.id)


_BOARD_FIELDS = ("symbol", "kind", "product", "primary", "state", "lock", "volume")
_BOARD_PRICES = ("bid", "ask", "last_price", "settlement_price", "indicative_price")


def _account_of(viewer: Viewer, wanted: Subscription) -> str:
    """Empty for a guest."""
    return viewer.account or (viewer.readable(wanted.account) if viewer.role == "operator" else "")


def _market(overview: Overview, withheld: Withheld) -> dict[str, Any]:
    """The overview without its time, which would make it news at every tick of the clock."""
    shown = plain(redaction.overview(overview, withheld))
    return {key: value for key, value in shown.items() if key != "time"}


def _encode(value: Any) -> bytes:
    return json.encode(plain(value))
