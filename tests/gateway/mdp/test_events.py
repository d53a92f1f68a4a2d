"""What each kind of event puts on the incremental feed, as a reader made from the XML sees it."""

import random
from datetime import date

import pytest

from exchange.model import events as ev
from exchange.model.commands import MassCancel
from gateway.mdp.faults import FeedFault
from gateway.mdp.loops import one_pass
from tests.support.market import accepted, only
from tests.support.mdp import FedMarket
from tests.support.mdp_schema import decode

N = 10**9
LEVEL = "MDUpdateAction", "MDEntryType", "MDPriceLevel", "MDEntryPx", "MDEntrySize"
STATISTIC = "MDUpdateAction", "MDEntryType", "OpenCloseSettlFlag", "MDEntryPx", "MDEntrySize"


def shape(market):
    return [(each["template"], each["MatchEventIndicator"]) for each in market.messages]


def statuses(market, group="YM"):
    names = "SecurityTradingStatus", "HaltReason", "SecurityTradingEvent"
    found = [each for each in market.sent(30) if each["SecurityGroup"] == group]
    assert all(each["SecurityID"] is None for each in found)
    return [tuple(each[name] for name in names) for each in found]


def days(*day):
    return (date(*day) - date(1970, 1, 1)).days


def test_a_new_order_is_one_message_by_price_and_by_order():
    market = FedMarket()
    order = accepted(market.buy(3, 25000))
    assert shape(market) == [(46, 0x84)]
    assert market.entries(46, *LEVEL) == [(0, "0", 1, 25000 * N, 3)]
    [entry] = market.messages[0]["NoOrderIDEntries"]
    assert (entry["OrderID"], entry["MDDisplayQty"], entry["ReferenceID"]) == (order, 3, 1)
    assert market.messages[0]["TransactTime"] == market.engine.now


def test_a_fill_of_two_orders_runs_as_the_recorded_one_does():
    market = FedMarket()
    market.trade(1, 25000)
    first, second = accepted(market.buy(1, 25000)), accepted(market.buy(3, 25000))
    seller = accepted(market.sell(2, 24990))
    assert shape(market) == [(48, 0x01), (37, 0x02), (47, 0x04), (46, 0x84)]
    trade = market.futures.trades[-1]
    assert (trade.id, trade.price, trade.quantity, trade.aggressor) == (2, 25000 * N, 2, 2)
    assert trade.orders == [(seller, 2), (first, 1), (second, 1)]
    assert market.entries(47, "OrderID", "MDUpdateAction") == [(first, 2), (second, 1)]
    assert market.entries(37, "MDEntrySize") == [(3,)]


def test_rejects_waiting_stops_and_orders_that_do_not_stay_publish_nothing():
    market = FedMarket()
    market.trade(1, 25000)
    for terms in (
        {"price": 20000},
        {"price": 25000, "time_in_force": "fak"},
        {"stop": 25100, "order_type": "stop"},
    ):
        market.buy(1, **terms)
        assert market.messages == []


def test_the_eleventh_level_is_by_order_only_until_it_becomes_the_tenth():
    market = FedMarket()
    orders = [accepted(market.sell(1, 25000 + step)) for step in range(11)]
    assert shape(market) == [(47, 0x84)]
    market.cancel(orders[0])
    assert market.entries(46, *LEVEL) == [(2, "1", 1, 25000 * N, 1), (0, "1", 10, 25010 * N, 1)]
    market.sell(1, 24999)
    assert market.entries(46, *LEVEL) == [(0, "1", 1, 24999 * N, 1)]


def test_priority_is_renewed_only_when_a_place_is_lost():
    market = FedMarket()
    iceberg = accepted(market.sell(10, 25000, display_quantity=2))
    plain = accepted(market.sell(5, 25000))
    book = market.futures.books[market.engine.security_id("YMH0")].by_order
    before = book.orders[plain][2]
    market.replace(plain, quantity=4)
    assert book.orders[plain][2:] == (before, 4)
    market.buy(2, 25000)
    assert [(each[0], each[3]) for each in book.queue()] == [(plain, 4), (iceberg, 2)]
    market.replace(plain, quantity=6)
    assert [each[0] for each in book.queue()] == [iceberg, plain]


def test_a_long_list_of_orders_goes_on_in_the_next_packet_with_no_price_entries():
    market = FedMarket()
    for step in range(200):
        market.sell(1, 25000 + step // 100)
    market.buy(200, 25001)
    summaries = [(len(m["NoMDEntries"]), m["MatchEventIndicator"]) for m in market.sent(48)]
    assert summaries == [(2, 0), (0, 0), (0, 1)]
    assert [(each.id, len(each.orders)) for each in market.futures.trades] == [(1, 101), (101, 101)]
    assert [each["MatchEventIndicator"] >> 7 for each in market.messages[-2:]] == [0, 1]


def test_a_stop_is_a_match_of_its_own_in_the_same_event():
    market = FedMarket()
    market.trade(1, 25000)
    stop = accepted(market.buy(1, stop=25001, order_type="stop", who="STOP"))
    market.sell(2, 25001)
    market.buy(1, 25001)
    assert shape(market)[:2] == [(48, 0), (48, 1)]
    assert market.futures.trades[-1].orders[0] == (stop, 1)


def test_the_halt_of_8_25_with_its_indicative_price_and_opening():
    market = FedMarket("2020-03-09T08:20")
    seller = accepted(market.sell(5, 24534))
    market.at("08:25")
    assert statuses(market) == statuses(market, "C9") == [(21, 2, 0)]
    assert market.entries(50, "LowLimitPrice", "HighLimitPrice") == [(24017 * N, None)]
    buyer = accepted(market.buy(2, 24540))
    assert market.entries(51, *STATISTIC) == [(0, "4", 5, 24534 * N, 2)]
    market.at("08:30")
    assert statuses(market) == [(15, 0, 0), (17, 0, 0)]
    templates = [each["template"] for each in market.messages]
    assert templates[:8] == [30, 50, 48, 37, 47, 46, 51, 30]
    [trade] = market.futures.trades
    assert (trade.aggressor, trade.orders) == (0, [(buyer, 2), (seller, 2)])
    assert market.entries(51, *STATISTIC)[:2] == [
        (2, "4", 5, 24534 * N, 2),
        (0, "4", 0, 24534 * N, None),
    ]


def test_a_day_ends_with_daily_statistics_and_the_next_begins_as_the_recorded_one_does():
    market = FedMarket("2020-03-09T15:14:40")
    market.trade(4, 25000)
    market.at("15:15")
    daily = "MDEntryType", "MDEntryPx", "MDEntrySize", "TradingReferenceDate"
    assert market.entries(49, *daily) == [("6", 25000 * N, None, days(2020, 3, 9))]
    market.at("15:59")
    market.at("16:00")
    assert statuses(market) == [(4, 0, 0)]
    assert market.entries(49, *daily) == [(kind, None, 4, days(2020, 3, 9)) for kind in "BC"]
    market.at("16:45")
    assert statuses(market) == [(21, 0, 4)]
    assert market.sent(30)[0]["TradeDate"] == days(2020, 3, 10)
    market.at("16:59:30")
    assert statuses(market) == [(21, 0, 1)]
    market.at("17:00")
    market.trade(1, 25100)
    assert market.entries(37, "MDEntrySize") == [(1,)]


def test_an_operators_halt_and_a_month_that_halts_alone():
    market = FedMarket("2021-06-01T02:00", prior={})
    market.do("halt", product="YM", cancel_only=True)
    assert statuses(market) == [(2, 1, 0)]
    market.do("resume", product="YM")
    market.at("02:10")
    market.buy(1, market.status("YMU1")["dynamic_upper"] + 5, "YMU1")
    alone = {each["SecurityID"]: each["SecurityTradingStatus"] for each in market.sent(30)}
    assert alone[market.engine.security_id("YMU1")] == 21
    assert None not in alone and market.engine.security_id("YMM1") not in alone
    market.at("02:20")
    own = [m for m in market.sent(30) if m["SecurityID"] == market.engine.security_id("YMU1")]
    assert [each["SecurityTradingStatus"] for each in own] == [15, 17]


def test_a_bust_and_a_correction_name_the_public_trade():
    market = FedMarket()
    market.sell(1, 25000)
    market.sell(2, 25000)
    market.buy(3, 25000)
    market.do("adjust", trade=2, price=24990, force=True)
    names = "MDUpdateAction", "MDTradeEntryID", "MDEntryPx", "MDEntrySize"
    assert market.entries(48, *names) == [(1, 1, 24990 * N, 2)]
    assert market.entries(51, "MDEntryType", "MDEntryPx") == [("8", 24990 * N)]
    market.do("bust", trade=2, force=True)
    assert market.entries(48, *names) == [(2, 1, 24990 * N, 2)]
    market.do("bust", trade=1, force=True)
    assert market.entries(37, "MDEntrySize") == [(0,)]
    assert market.entries(51, "MDUpdateAction", "MDEntryType") == [(2, kind) for kind in "478"]


def test_an_expiry_its_fixing_and_the_listings_that_follow():
    market = FedMarket("2020-03-20T08:00", prior={}, options=True)
    market.buy(1, 100, "YM3H0 C23500")
    market.at("08:30")
    expired = {m["SecurityID"] for m in market.sent(30) if m["HaltReason"] == 4}
    assert {market.engine.security_id(each) for each in ("YMH0", "OYMH0 C23500")} <= expired
    assert market.entries(50, "LowLimitPrice", "HighLimitPrice", symbol="YMH0") == [(None, None)]
    [fixing] = only(market.at("15:00"), ev.FixingPriceSet)
    assert ("W", fixing.price * N // 100) in market.entries(
        49, "MDEntryType", "MDEntryPx", symbol="YMM0"
    )
    assert {each["MatchEventIndicator"] for each in market.sent(49)} <= {0, 0x80}
    market.at("16:00")
    added = {m["Symbol"]: m["SecurityUpdateAction"] for m in market.sent(54) + market.sent(56)}
    assert added["YMH1"] == added["YMZ0-YMH1"] == "A"
    market.at("2020-04-01T09:00")
    assert "YMH0" in {m["Symbol"] for m in market.sent(54) if m["SecurityUpdateAction"] == "D"}
    defined = {
        d["Symbol"] for each in (market.futures, market.options) for d in each.definitions.values()
    }
    assert defined == set(market.engine.listed_symbols())
    market.joined.check()


def test_a_holiday_that_moves_an_expiry_modifies_the_definitions():
    market = FedMarket("2020-03-12T09:00", prior={})
    market.do("holiday", date="2020-03-13")
    changed = [m for m in market.sent(55) if m["SecurityUpdateAction"] == "M"]
    assert {each["Symbol"][:5] for each in changed} == {"YM2H0"}
    assert changed[0]["NoEvents"][1]["EventTime"] == market.engine.series()[0].expires_at


def test_a_reset_gives_the_books_again_from_rpt_seq_1():
    market = FedMarket(options=True)
    market.trade(1, 25000)
    market.buy(2, 24990)
    market.joined.feed.inject(FeedFault("reset", channel=342))
    market.at("09:00")
    assert market.messages[0]["NoMDEntries"] == [{"ApplID": 342}]
    assert market.entries(50, "RptSeq") == [(1,)]
    assert (market.futures.resets, market.options.resets, market.joined.check()) == (2, 1, 1)


def test_the_loop_by_order_alone_gives_both_books_as_of_one_packet_each():
    market = FedMarket()
    for place in range(100):
        market.buy(1, 24990 - place % 12)
    sent = []
    for packet in one_pass(market.joined.feed.channels[342], "order_snapshot", lambda: 0):
        sent += decode(packet)[2]
        market.buy(1, 24991)
    as_of = {(m["SecurityID"], m["LastMsgSeqNumProcessed"]) for m in sent}
    assert len(as_of) == sent[0]["TotNumReports"] and len({number for _, number in as_of}) > 1
    own = [m for m in sent if m["SecurityID"] == market.engine.security_id("YMH0")]
    assert [m["template"] for m in own] == [52, 53, 53, 53]


@pytest.mark.parametrize("loop", ["snapshot", "order_snapshot"])
def test_a_reader_can_get_in_step_with_options_that_nobody_has_used(loop):
    market = FedMarket(options=True)

    def books():
        packets = one_pass(market.joined.feed.channels[343], loop, lambda: 0)
        return {(m["SecurityID"], m["TotNumReports"]) for p in packets for m in decode(p)[2]}

    [(first, total)] = books()
    market.buy(1, 5, "OYMH0 C27000")
    assert total == 1 and books() == {(first, 2), (market.options.id_of("OYMH0 C27000"), 2)}


def test_orders_change_while_a_reset_of_a_large_book_goes_out_in_parts():
    market, chance = FedMarket(feed={"orders_at_once": 100}), random.Random(1)
    feed, count = market.joined.feed, 800
    for place in range(count):
        side, price = (("buy", 24999 - place % 7), ("sell", 25001 + place % 7))[place % 2]
        market.order(side, 4, price, display_quantity=chance.choice([0, 2]))
    feed.inject(FeedFault("reset"))
    market.joined.read()
    book = market.futures.books[market.engine.security_id("YMH0")]
    assert len(book.by_order.orders) == 100
    assert [book.by_price.levels[side][0][0] for side in "01"] == [24999 * N, 25001 * N]
    market.operate("limits", symbol="YMH0", lower=24995, upper=25006)
    feed.inject(FeedFault("reset"))  # with some orders parked, and some not yet sent
    while feed.is_restating:
        market.sell(61, 24995, time_in_force="fak")
        smaller, moved, gone = chance.sample(market.engine.orders(), 3)
        market.replace(smaller.order_id, quantity=3)
        market.replace(moved.order_id, 24998 if moved.side == "buy" else 25002)
        market.cancel(gone.order_id)
        market.buy(1, 24996)
        feed.restate()
    market.joined.read()
    market.joined.check()
    market.operate("limits", symbol="YMH0", lower=24000, upper=26000)
    assert market.joined.check() == len(market.engine.orders()) > count / 2


@pytest.mark.parametrize("until", ["09:00", "17:05"])
def test_books_trade_and_close_while_a_reset_of_many_goes_out_in_parts(until):
    market = FedMarket(options=True, feed={"orders_at_once": 25})
    feed, symbols = market.joined.feed, market.engine.option_symbols("OYMH0")[:30]
    for symbol in symbols:
        market.buy(3, 5, symbol, time_in_force="gtc")
        market.sell(1, 5, symbol)
    feed.inject(FeedFault("reset"))
    market.sell(1, 5, symbols[-1])
    assert len(market.options.books) == 6
    market.at(until)
    while feed.is_restating:
        feed.restate()
    market.joined.read()
    assert market.joined.check() == len(symbols)


def test_definitions():
    market = FedMarket(bands=True, options=True)

    def defined(symbol, *names):
        channel = market.options if " " in symbol else market.futures
        return tuple(channel.definitions[channel.id_of(symbol)][name] for name in names)

    kind = "template", "SecurityType", "CFICode", "ApplID", "MarketSegmentID", "Asset"
    money = "MinPriceIncrement", "DisplayFactor", "UnitOfMeasureQty", "MinPriceIncrementAmount"
    assert defined("YMH0", *kind) == (54, "FUT", "FFIXSX", 342, 68, "YM")
    assert defined("YMH0", *money) == (N, N, 5 * N, 5 * N)
    assert defined("RXH0", *money) == (N, N // 10, 100 * N, 10 * N)
    assert defined("YMH0", "TradingReferencePrice", "LowLimitPrice") == (25789 * N, 24017 * N)
    assert defined("YMH0", "TradingReferenceDate", "MaturityMonthYear.month") == (
        days(2020, 3, 6),
        3,
    )
    assert defined("YMH0-YMM0", *kind[:3], "SecuritySubType") == (56, "FUT", "FMIXSX", "EQ")
    legs = [(each["LegSecurityID"], each["LegSide"]) for each in defined("YMH0-YMM0", "NoLegs")[0]]
    assert legs == [(market.futures.id_of("YMH0"), 2), (market.futures.id_of("YMM0"), 1)]
    assert defined("YM2H0 P24000", *kind) == (55, "OOF", "OPEFPS", 343, 72, "YM2")
    assert defined("OYMM0 C24000", "CFICode", "PutOrCall", "StrikePrice") == (
        "OCAFPS",
        1,
        24000 * N,
    )
    assert defined("OYMM0 C24000", "NoUnderlyings")[0][0]["UnderlyingSymbol"] == "YMM0"
    assert market.options.is_defined() and market.futures.is_defined()


@pytest.mark.parametrize(
    ("start", "rulebook", "seed"),
    [
        ("2020-03-09T08:15", "2019", 1),
        ("2020-03-09T14:00", "2009", 2),
        ("2020-03-13T13:00", "2021", 3),
    ],
)
def test_random_orders_of_every_kind_through_halts_limits_and_days(start, rulebook, seed):
    market, chance = FedMarket(start, rulebook=rulebook, options=True), random.Random(seed)
    engine, compared = market.engine, 0
    middles = {"YMH0": 25800, "YMM0": 25800, "YMH0-YMM0": 0, "YMTH0": 0, "OYMH0 C26000": 500}
    for turn in range(1000):
        symbol, side = chance.choice([*middles, "YMH0"]), chance.choice(["buy", "sell"])
        price, dice = middles[symbol] + chance.randint(-9, 9), chance.random()
        working = engine.orders(latest=40)
        if dice < 0.65 or not working:
            terms = chance.choice(
                [
                    {},
                    {"time_in_force": "gtc"},
                    {"display_quantity": 2},
                    {"time_in_force": "fak"},
                    {"self_match_id": "1"},
                    {"order_type": "stop_limit", "stop": price},
                ]
            )
            market.order(side, chance.randint(2, 9), price, symbol, **terms)
        elif dice < 0.8:
            order = chance.choice(working)
            moved = chance.choice([None, order.price // 100 + chance.randint(-5, 5)])
            market.replace(order.order_id, moved, quantity=chance.randint(1, 9))
        elif dice < 0.92:
            market.cancel(chance.choice(working).order_id)
        elif dice < 0.93:
            market.send(MassCancel("BUYER", symbol=symbol))
        elif dice < 0.945:
            low = 25800 + chance.randint(-12, 2)
            market.operate("limits", symbol="YMH0", lower=low, upper=low + chance.randint(4, 20))
        elif dice < 0.955:
            market.operate("halt", product="YM", minutes=5)
        elif dice < 0.965 and (trades := engine.trades("YMH0")):
            market.operate("bust", trade=trades[-1].id, force=True)
        else:
            market._logged(engine.advance(engine.next_timer))
        if turn % 40 == 0:
            compared += market.joined.check()
    assert compared > 100 and len(market.futures.trades) > 20
    assert market.futures.confirmed > 500 and not market.futures.restored
