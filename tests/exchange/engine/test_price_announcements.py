"""What each official price tells a trader: its figure, how it was found, and the rule."""

import pytest

from exchange.model import events as ev
from tests.support.announcements import one, says, values
from tests.support.market import Market, level, only, refusal

YM, SPREAD = "YMZ9", "YMZ9-YMH0"


def market(start, rulebook="2019", options=False, prior=(), **more):
    start = start if "T" in start else f"2019-10-15T{start}"
    more = {"rulebook": rulebook, "products": ["YM", "MYM"], **more}
    return Market(start, level(20000, **dict(prior)), controls={"options": options}, **more)


def reference(events, symbol=YM):
    return one(events, ev.ReferencePriceSet, symbol=symbol)


def settlement(events, symbol=YM):
    return one(events, ev.SettlementPriceSet, symbol=symbol)


def bust(m, trade):
    return m.do("bust", trade=trade, fair_value=15000)


class TestReferencePrices:
    def test_tier_1_and_those_that_follow_it(self):
        m = market("14:59:40", prior={"reference": {YM: 20000, "YMH0": 19980}})
        m.trade(3, 20010)
        events = m.at("15:00")
        assert values(reference(events), "time price tier") == ("15:00:00", 20010, 1)
        parts = "20010: Tier 1", "3 traded from 14:59:30 to 15:00:00"
        says(reference(events).reason, "reference_price", "27102.D.1.a", *parts)
        says(reference(events, "MYMZ9").reason, "reference_price", "28102.I.1.a", "that of YMZ9")
        back = reference(events, "YMH0")
        assert values(back, "price tier") == (19990, 3)
        assert "YMZ9 plus the spread -20" in back.reason.text

    def test_tier_2(self):
        m = market("14:59:40")
        m.buy(1, 20010), m.sell(1, 20012)
        assert "midpoint of 1 quoted from 14:59:30" in reference(m.at("15:00")).reason.text

    @pytest.mark.parametrize(
        ("index", "price", "part"),
        [
            (19500, 19490, "19500 plus the last basis -10, Rule"),
            (15000, 16000 - 10, "at the limit"),
        ],
    )
    def test_the_last_resort(self, index, price, part):
        m = market("14:59:40", prior={"reference": {YM: 19990}})
        m.index(DJIA=index)
        event = reference(m.at("15:00"))
        assert values(event, "price tier") == (price, 3) and part in event.reason.text

    @pytest.mark.parametrize(
        ("time", "price", "expected"),
        [("14:00", 20020, 20020), ("14:00-", 20020, 20000), ("14:00", 20021, 20000)],
    )
    def test_a_price_that_the_index_has_left_counts_for_an_hour_if_near(
        self, time, price, expected
    ):
        m = market("13:00")
        m.index(DJIA=20005), m.at(time), m.trade(1, price), m.at("14:30"), m.index(DJIA=20000)
        assert values(reference(m.at("15:00")), "price tier") == (expected, 3)

    def test_the_widened_interval_takes_in_its_first_instant(self):
        m = market("14:58")
        m.at("14:58:30-"), m.trade(1, 20500), m.at("14:58:30"), m.trade(1, 20000)
        m.at("14:58:45"), m.trade(3, 20040)
        assert values(reference(m.at("15:00")), "price tier") == (20030, 3)

    @pytest.mark.parametrize(
        ("day", "primary", "other", "price"),
        [("2019-10-15", YM, "YMH0", 20000 + 12), ("2019-12-17", "YMH0", YM, 20000 - 12)],
    )
    def test_a_quoted_spread_gives_the_other_month_either_way_round(
        self, day, primary, other, price
    ):
        m = market(f"{day}T14:59:40")
        m.trade(1, 20000, primary), m.buy(1, 10, SPREAD), m.sell(1, 14, SPREAD)
        assert values(reference(m.at("15:00"), other), "price") == (price,)
        assert values(settlement(m.at("15:15"), other), "price") == (price,)

    def test_a_restatement_names_the_old_price_and_only_what_changed(self):
        m = market("2021-10-12T14:59:40", "2021")
        m.trade(1, 20000, "YMH2"), m.trade(1, 20000)
        error = m.trade(1, 20100)
        m.at("15:01")
        events = bust(m, error)
        assert "20000, restated from 20050" in reference(events, "YMZ1").reason.text
        assert "20000, restated from 20050" in settlement(events, "YMZ1").reason.text
        assert "YMH2" not in [event.symbol for event in only(events, ev.ReferencePriceSet)]
        assert "YMZ1-YMH2" not in [event.symbol for event in only(events, ev.SettlementPriceSet)]
        parts = f"trade {error}: YMZ1 Reference Price 20000; ", "; YMZ1 settlement 20000"
        says(one(events, ev.Notice).reason, "restated", "588", *parts, without=["MYM"])

    def test_a_bust_that_changes_nothing_says_nothing(self):
        m = market("2021-10-12T14:59", "2021")
        error = m.trade(1, 20100)
        m.at("14:59:30"), m.trade(1, 20000), m.at("15:01")
        assert not only(bust(m, error), ev.Notice | ev.ReferencePriceSet | ev.SettlementPriceSet)


class TestSettlements:
    def test_by_trades(self):
        m = market("15:14:40", options=True)
        m.trade(2, 20010), m.trade(1, 100, "OYMZ9 C20000")
        events = m.at("15:15")
        assert values(settlement(events), "time price final") == ("15:15:00", 20010, False)
        for symbol, part in [
            (YM, "settled at 20010: the volume-weighted price of 2 traded from 15:14:30"),
            ("MYMZ9", "settled at 20010: that of YMZ9"),
            ("YMH0", "settled at 20010: that of YMZ9 plus the spread 0"),
            (SPREAD, "settled at 0, from its futures"),
            ("OYMZ9 C20000", "from Black-76"),
        ]:
            assert not settlement(events, symbol).final
            says(settlement(events, symbol).reason, "settlement", "813", part)

    def test_by_the_midpoint_and_by_the_index(self):
        m = market("15:14")
        m.buy(1, 20010), m.sell(1, 20020)
        assert "20015: the midpoint" in settlement(m.at("15:15")).reason.text
        m = market("15:14")
        m.index(DJIA=22000)
        assert "21000: the index plus carry" in settlement(m.at("15:15")).reason.text

    def test_variation(self):
        m = market("15:14")
        m.trade(2, 20000), m.at("15:14:40"), m.trade(1, 20010, buyer="A", seller="B")
        posting = one(m.at("15:15"), ev.Posting, account="BUYER")
        assert values(posting, "symbol cause amount position") == (YM, "variation", 100, 2)
        assert not only(m.log, ev.Posting)[2:]


class TestFinalSettlement:
    def expiring(self, rulebook="2019", start="2019-12-20T08:00"):
        m = market(start, rulebook)
        m.trade(2, 20000, YM)
        return m

    def test_by_the_quotation(self):
        m = self.expiring()
        assert not only(m.do("opening_quotation", index="DJIA", value=20010), ev.SettlementPriceSet)
        events = m.at("08:30")
        assert values(settlement(events), "price final") == (20010, True)
        says(settlement(events).reason, "final_settlement", "27104", "20010: the special opening")
        assert settlement(events, "MYMZ9").reason.rule == "28103.A"
        posting = one(events, ev.Posting, account="BUYER")
        assert values(posting, "cause amount position cost") == ("final", 100, 0, 0)
        assert (
            "no future on DJIA"
            in refusal(m.operate("opening_quotation", index="DJIA", value=1)).text
        )

    def test_with_no_quotation(self):
        m = self.expiring()
        m.index(DJIA=20020), m.at("09:00"), m.index(DJIA=20050)
        assert not only(m.at("15:15-"), ev.SettlementPriceSet)
        assert "20020: the index at the open" in settlement(m.at("15:15")).reason.text

    def test_before_a_holiday(self):
        m = self.expiring("2021", "2019-12-19T14:00")
        m.do("holiday", date="2019-12-20"), m.index(DJIA=20030)
        assert (
            "no future on DJIA"
            in refusal(m.operate("opening_quotation", index="DJIA", value=1)).text
        )
        assert "20030: the index close of 2019-12-19" in settlement(m.at("15:00")).reason.text

    def test_a_quotation_that_waits(self):
        m = self.expiring("2021")
        m.at("08:31")
        stocks = {"A": {"open": "100.001"}, "B": {"wait": True}, "C": {"market_open": False}}
        notice = one(
            m.do("opening_quotation", index="DJIA", components=stocks, divisor="0.2"), ev.Notice
        )
        says(notice.reason, "quotation_awaited", "27104", "DJIA", "price of B, C")
        stocks = {"B": {"open": "0.5"}, "C": {"last_sale": "3899.5"}}
        events = m.do("opening_quotation", index="DJIA", components=stocks)
        assert values(settlement(events), "price") == (20000.01,)  # 20000.005: a half goes up

    @pytest.mark.parametrize(
        ("terms", "cause"),
        [
            ({}, "either value, or components"),
            ({"components": {"A": {"open": 1}}}, "a divisor from"),
            ({"components": {}, "divisor": 1}, "needs components"),
            ({"components": {"A": {"open": 1}}, "divisor": 0}, "a divisor from"),
            ({"components": {"A": {"open": 1}}, "divisor": 10**12 + 1}, "a divisor from"),
            ({"components": {"A": {"open": 0}}, "divisor": 1}, "0 is not a price for A"),
            ({"components": {"A": {"open": 10**7}}, "divisor": 1}, "not a price for A"),
            ({"components": {"A": {}}, "divisor": 1}, "A did not open"),
            ({"components": {"A": {"wait": True}}, "divisor": 1}, "may not wait"),
        ],
    )
    def test_a_bad_quotation(self, terms, cause):
        events = self.expiring().operate("opening_quotation", index="DJIA", **terms)
        assert cause in refusal(events).text


class TestFixings:
    SERIES = "YM3V9"

    def friday(self, time="14:59:40"):
        return market(f"2019-10-18T{time}", options=True, products=["YM"])

    def deferred(self):
        m = self.friday("14:30")
        m.sell(1, 16000), m.do("regulatory_halt", level=3)
        return m, one(m.at("15:00"), ev.FixingDeferred)

    def test_a_fixing_and_its_restatement(self):
        m = self.friday()
        m.trade(1, 20000)
        error, harmless = m.trade(1, 20100), m.trade(2, 20050)
        events = m.at("15:00")
        ended = one(events, ev.StateChanged, symbol=self.SERIES)
        assert values(ended, "scope state") == ("series", "expired")
        says(ended.reason, "expired", "27A01.I", "2019-10-18 at 15:00")
        fixing = one(events, ev.FixingPriceSet, series=self.SERIES, underlying=YM)
        assert values(fixing, "price start end volume") == (20050, "14:59:30", "15:00:00", 4)
        says(fixing.reason, "fixing", "27A02.A.2", "20050 of YMZ9: Tier 1", "4 traded")
        m.at("15:01")
        assert not only(bust(m, harmless), ev.FixingPriceSet)
        events = bust(m, error)
        fixing = one(events, ev.FixingPriceSet)
        assert values(fixing, "time price end") == ("15:01:00", 20000, "15:00:00")
        assert "20000 of YMZ9, restated from 20050" in fixing.reason.text
        assert "YM3V9 Fixing Price 20000" in one(events, ev.Notice).reason.text

    def test_limit_offered_with_no_stock_halt_is_not_deferred(self):
        m = self.friday()
        m.trade(1, 16001), m.sell(1, 16000)
        events = m.at("15:00")
        assert values(one(events, ev.FixingPriceSet), "price") == (16001,)
        assert not only(events, ev.FixingDeferred)

    def test_a_deferral_and_its_replacement(self):
        m, event = self.deferred()
        assert (event.series, event.until) == (self.SERIES, m.time("2019-10-21T08:31"))
        says(event.reason, "fixing_deferred", "27A02.A.2", "2019-10-21 at 08:31", "limit offered")
        m.at("2019-10-21T08:30:40"), m.do("regulatory_halt", level=1)
        event = one(m.at("08:31"), ev.FixingDeferred, series=self.SERIES)
        assert values(event, "until") == ("08:46:10",)
        says(event.reason, "fixing_replaced", "27A02.A.2", "Level 1")
        m.at("08:45:50"), m.trade(1, 19000)
        fixing = one(m.do("regulatory_halt", level=2), ev.FixingPriceSet)
        assert values(fixing, "price tier start") == (19000, 1, "08:45:40")
        assert fixing.end == m.engine.now and not only(m.at("09:30"), ev.FixingPriceSet)

    @pytest.mark.parametrize(
        ("first", "cause"), [(1, "the halt was not lifted"), (3, "stocks are not trading")]
    )
    def test_a_second_day_of_halts_puts_it_off_again(self, first, cause):
        m, _ = self.deferred()
        m.at("2019-10-21T08:30:40"), m.do("regulatory_halt", level=first), m.at("08:35")
        m.operate("regulatory_halt", level=3), m.at("15:00")
        event = only(m.log, ev.FixingDeferred)[-1]
        assert event.until == m.time("2019-10-22T08:31") and cause in event.reason.text

    def test_a_holiday_that_ends_a_series_before_the_run_began(self):
        prior = {"reference": {YM: 19990}}
        m = market("2019-10-18T07:00", options=True, prior=prior, products=["YM"])
        fixing = one(m.do("holiday", date="2019-10-18"), ev.FixingPriceSet)
        assert values(fixing, "price tier start end volume") == (
            19990,
            3,
            "14:59:30",
            "15:00:00",
            0,
        )
        assert "the Reference Price of that day" in fixing.reason.text
