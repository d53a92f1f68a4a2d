"""Settlement, expiry, spreads, BTIC, position limits and trade review."""

import pytest

from exchange.model import events as ev
from exchange.model.prices import points
from tests.support.market import Market, accepted, level, only, refusal, trades


class TestDailySettlement:
    @pytest.mark.parametrize(
        ("day", "start", "end"),
        [("2020-10-23", "15:14:30", "15:15"), ("2020-10-26", "14:59:30", "15:00")],
    )
    def test_variation_is_paid_at_the_volume_weighted_price(self, day, start, end):
        m = Market(f"{day}T09:00", level(25000))
        m.trade(2, 25100, buyer="A", seller="B")
        m.trade(3, 25100, "MYMZ0", "A", "B")
        m.at(start)
        m.trade(1, 24974), m.trade(3, 24975)
        m.at(f"{end}-")
        assert m.cash("A") == 0
        m.at(end)
        assert m.status()["settlement_price"] == 24975
        assert m.cash("A") == -m.cash("B") == 2 * -125 * 5 + 3 * -125 * 0.5

    def test_it_falls_back_on_the_midpoint_and_then_the_index(self):
        m = Market(prior=level(25000))
        m.buy(1, 25010), m.sell(1, 25020)
        m.at("15:15")
        assert m.status()["settlement_price"] == 25015
        m.at("2020-03-10T09:00")
        m.index(DJIA=25300)
        m.at("15:15")
        assert m.status()["settlement_price"] == 25300

    def test_later_months_add_the_spread(self):
        m = Market(prior=level(25000, settlement={"YMH0": 25000, "YMM0": 24950, "YMU0": 24900}))
        m.trade(1, -60, "YMH0-YMM0")
        m.at("15:14:40")
        m.trade(1, 25200)
        m.at("15:15")
        assert [m.status(s)["settlement_price"] for s in ("YMM0", "YMU0")] == [25140, 25100]

    def test_real_estate_is_100_dollars_a_point(self):
        m = Market(prior=level(25000))
        assert refusal(m.buy(1, "300.05", "RXH0")).rule == "30102.C"
        m.trade(1, "299.9", "RXH0")
        m.index(DJUSRE=301)
        m.at("15:15")
        assert m.cash("BUYER") == 100 * (m.status("RXH0")["settlement_price"] * 10 - 2999) / 10


class TestExpiry:
    @pytest.fixture
    def m(self):
        m = Market("2020-03-20T08:00", level(20000))
        m.trade(2, 20010, "YMH0")
        return m

    def test_trading_ends_at_the_open_and_cash_follows_the_quotation(self, m):
        m.buy(1, 19500, "YMH0", time_in_force="gtc")
        m.at("08:30-")
        assert m.state("YMH0") == "open"
        assert only(m.at("08:30"), ev.OrderExpired)
        assert refusal(m.buy(1, 20000, "YMH0")).rule == "27102.F"
        m.do("opening_quotation", index="DJIA", value="20100.25")
        assert (m.positions("BUYER"), m.cash("BUYER")) == ({}, 2 * 90.25 * 5)
        assert m.status("MYMH0")["settlement_price"] == 20100.25

    def test_with_no_quotation_the_index_at_the_open_serves(self, m):
        m.index(DJIA=20050)
        m.at("09:00")
        m.index(DJIA=19000)
        m.at("15:15")
        assert m.cash("BUYER") == 2 * 40 * 5

    def test_a_stock_that_does_not_trade_counts_at_its_last_sale(self, m):
        stocks = {"A": {"open": 2000, "last_sale": 1}, "B": {"last_sale": "1015.5"}}
        m.do("opening_quotation", index="DJIA", components=stocks, divisor="0.15")
        assert m.positions("BUYER")  # not before the open
        m.at("08:30")
        assert m.status("YMH0")["settlement_price"] == 20103.33

    @pytest.mark.parametrize(
        ("rulebook", "late"), [("2009", {"market_open": False}), ("2021", {"wait": True})]
    )
    def test_the_quotation_can_wait_for_a_stocks_next_open(self, rulebook, late):
        m = Market("2020-03-20T09:00", level(20000), rulebook=rulebook)
        stocks = {"A": {"open": 2000}, "B": {"last_sale": 900, **late}}
        m.do("opening_quotation", index="DJIA", components=stocks, divisor="0.15")
        m.at("2020-03-23T08:31")
        assert m.status("YMH0")["settlement_price"] == 20000
        m.do("opening_quotation", index="DJIA", components={"B": {"open": 1030}})
        assert m.status("YMH0")["settlement_price"] == 20200

    def test_a_quotation_on_another_day_is_refused(self):
        assert (
            "no future"
            in refusal(Market().operate("opening_quotation", index="DJIA", value=1)).text
        )

    def test_a_holiday_on_the_third_friday_brings_expiry_forward(self):
        assert Market("2008-03-03T09:00", {}).status()["expires_at"][:16] == "2008-03-20T08:30"

    @pytest.mark.parametrize(
        ("rulebook", "ends", "price"), [("2019", "20T08:30", 20300), ("2021", "19T15:00", 20100)]
    )
    def test_an_unscheduled_holiday(self, rulebook, ends, price):
        m = Market("2020-03-19T09:00", level(20000), rulebook=rulebook)
        m.do("holiday", date="2020-03-20")
        assert m.status("YMH0")["expires_at"][8:16] == ends
        m.index(DJIA=20100)
        m.at("2020-03-23T08:35")
        m.operate("opening_quotation", index="DJIA", value=20300)
        assert (m.state("YMH0"), m.status("YMH0")["settlement_price"]) == ("expired", price)


class TestSpreads:
    def legs(self, events):
        return [(leg.symbol, leg.side, points(leg.price)) for leg in only(events, ev.Trade)[0].legs]

    def test_the_buyer_gets_the_later_month_and_the_near_leg_is_at_its_settlement(self):
        m = Market()
        m.sell(2, -40, "YMH0-YMM0")
        assert self.legs(m.buy(2, -40, "YMH0-YMM0")) == [
            ("YMH0", "sell", 25789),
            ("YMM0", "buy", 25749),
        ]
        assert m.positions("BUYER") == {"YMH0": -2, "YMM0": 2}
        assert m.status("YMM0")["last_price"] is None

    def test_legs_stay_within_their_limits(self):
        m = Market("2020-03-09T02:00")
        assert refusal(m.sell(1, 24534 - 27120 - 1, "YMH0-YMM0")).code == "outside_limits"
        m.sell(1, -2000, "YMH0-YMM0")
        assert self.legs(m.buy(1, -2000, "YMH0-YMM0")) == [
            ("YMH0", "sell", 26534),
            ("YMM0", "buy", 24534),
        ]

    def test_a_spread_takes_no_stops_and_halts_with_its_legs(self):
        m = Market()
        assert (
            refusal(m.buy(1, None, "YMH0-YMM0", stop=5, order_type="stop")).code == "bad_order_type"
        )
        m.do("regulatory_halt", level=1)
        assert not trades(m.buy(1, 0, "MYMH0-MYMM0") + m.sell(1, 0, "MYMH0-MYMM0"))


class TestBtic:
    def priced(self, events):
        return [(e.symbol, points(e.price)) for e in only(events, ev.BticPriced)]

    def test_a_trade_is_priced_at_3_45_from_the_right_close(self):
        m = Market()
        m.trade(2, -12, "YMTH0")
        m.index(DJIA="25000.37")
        m.at("15:00")
        m.do("block_trade", symbol="YMTH0", buyer="A", seller="B", quantity=500, price=3)
        m.at("15:00+")
        m.do("block_trade", symbol="REXH0", buyer="A", seller="B", quantity=50, price="0.1")
        assert not self.priced(m.at("15:45-"))
        assert self.priced(m.at("15:45")) == [("YMH0", 24988.37), ("YMH0", 25003.37)]
        assert m.positions("A") == {"YMH0": 500, "REXH0": 50}
        m.at("2020-03-10T14:00")
        m.index(DJUSRE="333.33")
        assert self.priced(m.at("15:45")) == [("RXH0", 333.43)]

    def test_after_an_early_close_it_takes_45_minutes(self):
        m = Market("2019-11-29T09:00", level(20000))
        m.trade(1, 5, "YMTZ9")
        assert not self.priced(m.at("12:45-"))
        assert self.priced(m.at("12:45")) == [("YMZ9", 20005)]

    @pytest.mark.parametrize(
        ("change", "rule"), [({"quantity": 499}, "526"), ({"price": "0.5"}, "27106.C")]
    )
    def test_a_bad_block_is_refused(self, change, rule):
        block = {"symbol": "YMTH0", "buyer": "A", "seller": "B", "quantity": 500, "price": 1}
        assert refusal(Market().operate("block_trade", **block | change)).rule == rule

    def test_there_is_none_under_2009(self):
        assert not Market(rulebook="2009").engine.is_listed("YMTH0")


class TestPositionLimits:
    def test_months_and_products_count_together(self):
        m = Market()
        m.do("position", account="A", symbol="YMM0", quantity=99_000)
        m.do("position", account="A", symbol="MYMH0", quantity=9_000)
        assert accepted(m.buy(100, 25000, who="A")) and accepted(m.buy(1000, 25000, "MYMH0", "A"))
        assert refusal(m.buy(101, 25000, who="A")).rule == "27102.E"
        assert refusal(m.buy(1001, 25000, "MYMH0", "A")).code == "position_limit"
        assert accepted(m.sell(1500, 26000, who="A")) and accepted(m.buy(1500, 0, "YMH0-YMM0", "A"))
        m.do("exemption", account="A", product="YM", limit=101_000)
        assert accepted(m.buy(1100, 25000, who="A"))

    def test_options_count_by_delta(self):
        m = Market()
        m.do("position", account="A", symbol="YMH0", quantity=99_500)
        assert accepted(m.buy(900, 1, "OYMH0 C25800", "A"))
        assert refusal(m.buy(1100, 1, "OYMH0 C25800", "A")).code == "position_limit"
        assert refusal(m.sell(600, 1, "OYMH0 P30000", "A")).code == "position_limit"

    def test_the_10_and_25_dollar_contracts_of_2009(self):
        m = Market("2009-09-01T09:00", level(9700))
        m.do("outside_position", account="A", contract="DJ", quantity=25_000)
        m.do("outside_position", account="A", contract="DD", quantity=9_999)
        assert accepted(m.buy(5, 9700, who="A"))
        assert refusal(m.buy(6, 9700, who="A")).code == "position_limit"

    def test_one_persons_accounts_share_a_limit_and_are_reported(self):
        m = Market()
        m.do("position", account="A", symbol="RXH0", quantity=-5000)
        m.do("position", account="C", symbol="YMH0", quantity=199)
        m.do("aggregate", accounts=["A", "B"])
        assert refusal(m.sell(1, 340, "RXH0", "B")).code == "position_limit"
        alerts = only(m.at("15:15"), ev.PositionAlert)
        assert [(alert.account, alert.reason.code) for alert in alerts] == [("A", "reportable")]


class TestReview:
    @pytest.fixture
    def m(self):
        """The non-reviewable range is 60."""
        m = Market("2009-09-01T14:59:30", level(9700), rulebook="2019")
        m.trade(1, 9700, buyer="A", seller="B")
        return m

    def test_a_trade_inside_the_range_stands(self, m):
        trade = m.trade(1, 9640)
        assert refusal(m.operate("bust", trade=trade)).code == "non_reviewable"
        assert only(m.do("bust", trade=trade, force=True), ev.TradeBusted)

    def test_a_bust_puts_positions_statistics_and_the_reference_price_right(self, m):
        trade = m.trade(5, 9639)
        m.do("bust", trade=trade)
        assert m.positions("BUYER") == m.positions("SELLER") == {}
        assert [m.status()[name] for name in ("last_price", "low_price", "volume")] == [
            9700,
            9700,
            1,
        ]
        assert refusal(m.operate("bust", trade=trade)).code == "unknown_trade"
        m.at("15:00")
        assert m.status()["reference_price"] == 9700

    def test_an_adjustment_goes_to_the_edge_of_the_range(self, m):
        m.do("adjust", trade=m.trade(1, 9500))
        assert trades(m.engine.trades(m.symbol)) == [(9700, 1), (9640, 1)]
        m.at("15:15")
        assert m.cash("BUYER") == (m.status()["settlement_price"] - 9640) * 5

    @pytest.mark.parametrize(("time", "taken"), [("15:07:30", True), ("15:07:30+", False)])
    def test_the_window_is_eight_minutes(self, m, time, taken):
        trade = m.trade(1, 9500)
        m.at(time)
        assert bool(only(m.operate("bust", trade=trade), ev.TradeBusted)) == taken
        assert m.status()["reference_price"] == (9700 if taken else 9600)

    def test_a_bust_after_settlement_is_paid_back_at_the_next(self):
        m = Market("2020-03-09T15:14")
        trade = m.trade(1, 25000)
        m.at("15:16")
        assert m.cash("BUYER") > 0
        m.do("bust", trade=trade)
        m.at("2020-03-10T15:15")
        assert m.cash("BUYER") == m.cash("SELLER") == 0

    def test_in_2009_a_trade_through_a_limit_may_be_busted(self):
        m = Market("2008-10-24T09:00", level(8774, month_average={"DJIA": "11114.08"}))
        m.trade(1, 7680, "YMH9")
        at_limit, through = m.trade(1, 7674, "YMH9"), m.trade(1, 7673, "YMH9")
        assert refusal(m.operate("bust", trade=at_limit)).code == "non_reviewable"
        assert "7674" in only(m.do("bust", trade=through), ev.TradeBusted)[0].reason.text
