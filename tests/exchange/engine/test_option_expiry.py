"""Rule 27A02: the fixing, exercise and assignment."""

from collections import Counter

import pytest

from exchange.clearing.assignment import assign
from exchange.model import events as ev
from exchange.model.prices import points
from exchange.model.times import clock_time
from tests.support.market import Market, level, only, refusal

CALL, PUT = "YM2H0 C12350", "YM2H0 P12350"


def fixing(events):
    (event,) = only(events, ev.FixingPriceSet)
    return points(event.price), event.tier, event.volume, clock_time(event.start)


@pytest.fixture
def friday():
    m = Market("2020-03-13T09:00", level(12350))
    m.trade(2, 50, CALL, "CALLS", "WRITER")
    m.trade(3, 50, PUT, "PUTS", "WRITER")
    return m


@pytest.mark.parametrize(("price", "calls", "puts"), [(12349, 0, -3), (12350, 0, 0), (12351, 2, 0)])
def test_the_example_of_the_12350_strike(friday, price, calls, puts):
    m = friday
    m.at("14:59:45")
    m.trade(7, price)
    assert fixing(m.at("15:00")) == (price, 1, 7, "14:59:30")
    held = [m.positions(account) for account in ("CALLS", "PUTS", "WRITER")]
    assert held == [{"YMH0": size} if size else {} for size in (calls, puts, -calls - puts)]
    assert refusal(m.buy(1, 1, CALL)).rule == "27A01.I"


@pytest.mark.parametrize(("lots", "price"), [(49, 12350), (50, 12351)])
def test_the_fixing_rounds_to_the_nearest_point_and_a_half_goes_up(friday, lots, price):
    friday.at("14:59:45")
    friday.trade(100 - lots, 12350), friday.trade(lots, 12351)
    assert fixing(friday.at("15:00"))[0] == price


def test_one_frozen_price_serves_every_option(friday):
    m = friday
    m.at("14:59:59")
    m.trade(1, 12360)
    m.at("15:00")
    m.trade(100, 12000)  # it shares the fixing's timestamp
    m.at("15:15")
    assert {m.status(s)["fixing_price"] for s in (CALL, PUT, "YM2H0 C12000", "YMH0")} == {12360}
    # Bought at 50, and marked from the strike to the day's settlement.
    assert m.cash("CALLS") == 2 * 5 * (m.status()["settlement_price"] - 12350 - 50)


def test_tiers_2_and_3(friday):
    friday.buy(1, 12360), friday.sell(1, 12361)
    assert fixing(friday.at("15:00"))[:3] == (12361, 2, 0)
    m = Market("2020-03-13T14:58:45", level(12350))
    m.trade(4, 12300)
    assert fixing(m.at("15:00")) == (12300, 3, 4, "14:58:30")


def test_early_closes_move_the_interval(friday):
    m = Market("2019-11-29T11:59:30", level(28000))
    m.trade(1, 28010)
    assert fixing(m.at("12:00")) == (28010, 1, 1, "11:59:30")
    friday.at("10:59:50"), friday.trade(1, 12400), friday.at("11:00")
    assert fixing(friday.do("early_close")) == (12400, 1, 1, "10:59:30")
    friday.at("14:59:45"), friday.trade(9, 12300), friday.at("15:00")
    assert friday.positions("CALLS") == {"YMH0": 2}


class TestDeferral:
    def crash(self, rulebook="2019", offer=8000):
        """Friday ends in a Level 3 halt with the future offered at its 20% limit, 8000."""
        m = Market("2020-03-13T14:30", level(10000), rulebook=rulebook, primary={"YM": "YMH0"})
        m.trade(1, 5, "YM2H0 P9000", "PUTS", "WRITER")
        m.trade(1, 8050)
        m.sell(1, offer)
        m.do("regulatory_halt", level=3)
        return m

    def test_the_fixing_moves_to_8_31_on_the_next_business_day(self):
        m = self.crash()
        assert only(m.at("15:00"), ev.FixingDeferred)
        assert m.positions("PUTS") == {"YM2H0 P9000": 1}
        m.at("2020-03-16T08:30:30-"), m.trade(5, 8500), m.at("08:30:30"), m.trade(2, 9001)
        assert not only(m.at("08:31-"), ev.FixingPriceSet)
        assert fixing(m.at("08:31")) == (9001, 1, 2, "08:30:30")
        assert m.positions("PUTS") == {}

    @pytest.mark.parametrize(("rulebook", "offer"), [("2019", 8001), ("2015", 8000)])
    def test_no_deferral_off_the_limit_or_under_the_older_text(self, rulebook, offer):
        assert fixing(self.crash(rulebook, offer).at("15:00"))[:2] == (8050, 3)

    def halted_on_monday(self, rulebook="2019"):
        m = self.crash(rulebook)
        m.at("2020-03-16T08:30:35"), m.trade(9, 9500), m.at("08:30:40")
        m.do("regulatory_halt", level=1)
        m.at("08:45:45")
        return m

    def test_a_halt_in_that_interval_replaces_it_with_the_30_seconds_after_the_lift(self):
        m = self.halted_on_monday()
        m.trade(2, 8800), m.at("08:46:09"), m.trade(2, 8810)
        assert fixing(m.at("08:46:10")) == (8805, 1, 4, "08:45:40")
        assert m.positions("PUTS") == {"YMH0": -1}

    def test_a_second_halt_cuts_the_replacement_short(self):
        m = self.halted_on_monday()
        m.trade(2, 8800)
        assert fixing(m.do("regulatory_halt", level=2)) == (8800, 1, 2, "08:45:40")

    def test_the_spoiled_intervals_trades_never_count(self):
        m = self.halted_on_monday()
        price, tier, volume, _ = fixing(m.at("08:46:10"))
        assert (price, tier, volume) == (10000, 3, 0)

    def test_the_2016_text_waits_for_a_day_with_no_halt(self):
        m = self.halted_on_monday("2016")
        assert not only(m.at("2020-03-17T08:31-"), ev.FixingPriceSet)
        assert only(m.at("08:31"), ev.FixingPriceSet)


class TestAmerican:
    IN, OUT = "OYMH0 C19900", "OYMH0 P19900"

    def market(self, start="2020-03-19T09:00", **setup):
        m = Market(start, level(20000), **setup)
        m.trade(5, 100, self.IN, "LONG", "SHORT")
        m.trade(5, 100, self.OUT, "LONG", "SHORT")
        return m

    def notice(self, m, symbol, quantity, type="exercise", **more):
        return m.operate(type, account="LONG", symbol=symbol, quantity=quantity, **more)

    @pytest.mark.parametrize(
        ("rulebook", "cut_off"),
        [("2009", "18:00"), ("2015", "18:00"), ("2016", "19:00"), ("2019", "17:30")],
    )
    def test_early_exercise_by_the_cut_off_is_marked_that_day(self, rulebook, cut_off):
        m = self.market(rulebook=rulebook)
        m.at(cut_off)
        self.notice(m, self.IN, 2)
        assert m.positions("SHORT") == {self.IN: -3, self.OUT: -5, "YMH0": -2}
        assert m.cash("LONG") == -5000 + 2 * 100 * 5
        m.at(f"{cut_off}+")
        assert refusal(self.notice(m, self.IN, 1)).code == "late_notice"

    def test_bad_notices_change_nothing(self, friday):
        m = self.market()
        before = m.engine.snapshot()
        assert refusal(self.notice(m, self.IN, 6)).code == "more_than_held"
        assert refusal(self.notice(m, self.IN, 0)).code == "bad_quantity"
        assert refusal(self.notice(m, "YMH0", 1)).code == "not_an_option"
        assert m.engine.snapshot() == before
        for action in ("exercise", "abandon"):
            events = friday.operate(
                "exercise", account="CALLS", symbol=CALL, quantity=1, action=action
            )
            assert refusal(events).rule == "27A02.A.2"

    def expiring(self):
        m = self.market()
        m.at("2020-03-20T08:30")
        m.do("opening_quotation", index="DJIA", value="20000.5")
        return m

    def test_a_quarterly_is_exercised_automatically_and_settles_in_cash(self):
        m = self.expiring()
        m.at("18:00")
        assert (m.positions("LONG"), m.cash("LONG")) == ({}, -5000 + 5 * 100.5 * 5)
        outcomes = [(e.account, e.outcome, e.quantity) for e in only(m.log, ev.OptionsSettled)]
        assert outcomes == [
            ("LONG", "exercised", 5),
            ("SHORT", "assigned", 5),
            ("LONG", "lapsed", 5),
            ("SHORT", "lapsed", -5),
        ]

    def test_contrary_instructions_and_corrections(self):
        m = self.expiring()
        m.at("17:30")
        self.notice(m, self.IN, 5, action="abandon"), self.notice(m, self.OUT, 1)
        m.at("17:45")
        assert refusal(self.notice(m, self.IN, 2, action="abandon")).code == "late_notice"
        assert only(
            self.notice(m, self.IN, 2, "correct_exercise", action="abandon"), ev.InstructionAccepted
        )
        m.at("18:00")
        assert m.cash("LONG") == -5000 + (3 - 1) * 100.5 * 5
        assert refusal(self.notice(m, self.IN, 0, "correct_exercise")).rule == "27A04"

    def test_a_serial_goes_by_the_daily_settlement(self):
        m = Market("2016-04-15T15:14:45", level(18000))
        m.trade(1, 10, "OYMJ6 C18000", "LONG", "SHORT"), m.trade(1, 18001)
        m.at("19:30")
        assert (m.positions("LONG"), m.cash("LONG")) == ({"YMM6": 1}, -50 + 5)

    def test_the_seed_decides_who_is_assigned(self):
        def assigned(seed):
            m = self.market(seed=seed)
            for name in "ABCDE":
                m.trade(20, 100, self.IN, "LONG", name)
            return [
                (e.account, e.quantity)
                for e in only(self.notice(m, self.IN, 30), ev.OptionsSettled)
            ]

        assert assigned(1) == assigned(1) != assigned(2)


def test_every_short_contract_is_equally_likely_to_be_assigned():
    drawn = Counter()
    for seed in range(2000):
        drawn.update(assign({"A": 1, "B": 3, "C": 6}, 2, str(seed)))
    assert [drawn[name] / 4000 for name in "ABC"] == pytest.approx([0.1, 0.3, 0.6], abs=0.02)
