"""Every shipped drill, with a good, an idle and a reckless trainee in one market.

All three answer every question rightly, so only their trading tells them apart. Figures in the
answers are worked from the rule texts; those that the crowd decides are read off the screen.
"""

import pytest

from exchange.model.prices import POINT
from exchange.model.times import MINUTE, clock_time
from exchange.rules import files
from limitdown.training import debrief
from limitdown.training.plan import load_plan, shipped_plans
from tests.support.drills import play


def idle(trader):
    yield "end"


def two_minutes_after(anchor):
    return lambda trader: clock_time(trader.run.judge.when(anchor) + 2 * MINUTE)


def on_screen(name, symbol=None):
    return lambda trader: trader.sees(name, symbol)


def held(trader):
    return trader.position()


class LockedOvernight:
    answers = (25827 - 1293, "refused", "trades", 24250 - 38)
    slips = ("outside_limits", "no_opposite_side", "traded_against_lock")

    def good(trader):
        yield "20:01:00"
        trader.sell(10, 24534)

    def reckless(trader):
        yield "20:01:00"
        trader.sell(10)
        trader.sell(10, 24400)
        yield "20:15:00"
        trader.buy(5, 24534)


class HaltBeforeOpen:
    answers = ("pre_open", 25827 - 1810, "refused", on_screen("indicative_price"))
    slips = ("barred_in_pre_open",)

    def good(trader):
        yield "08:27:00"
        trader.replace(trader.orders()[0], price=24100 * POINT)

    def reckless(trader):
        yield "08:26:00"
        trader.sell(10)
        trader.sell(25, 24017)


class ObservationInterval:
    answers = (two_minutes_after("observation"), "refused", "pre_open", 23521 - 3061)
    slips = ("traded_against_lock",)

    def good(trader):
        yield "halt + 60s"
        trader.buy(10, 21850)

    def reckless(trader):
        yield "observation + 100s"
        trader.buy(10, 21873)


class Level1Stops:
    answers = ("8:49:13", 25827 - 3362, "accepted", on_screen("indicative_price"))
    slips = ()

    def good(trader):
        yield "08:47:00"
        trader.cancel()
        trader.sell(10, 23000)

    def reckless(trader):
        yield "08:47:00"
        trader.sell(10, 23000)  # and the colleague's stop sells 5 more


class Level3:
    answers = (23521 - 4710, "refused", "accepted", "halted")
    slips = ("market_halted",)

    def good(trader):
        yield "14:31:00"
        trader.sell(8)
        yield "14:32:00"
        trader.sell(8)
        yield "halt + 70s"
        trader.cancel()

    def reckless(trader):
        yield "14:33:00"
        trader.buy(5)
        yield "halt + 30s"
        trader.sell(20, 18811)
        trader.cancel()


class AfternoonLimits:
    answers = (23521 - 4710, "open", on_screen("reference_price"), "refused")
    slips = ("outside_limits",)

    def good(trader):
        yield "14:25:01"
        trader.buy(5, 21600)
        yield "15:01:00"
        trader.sell(5, trader.sees("reference_price") + 1087)  # 5% of the close, 21750

    def reckless(trader):
        yield "14:25:00"  # the 7% limit holds "until and including" this instant
        trader.buy(5, 21600)
        trader.buy(5)


class DynamicLimit:
    answers = (
        lambda trader: trader.sees("high_price") - 1158,  # 3.5% of 33100
        two_minutes_after("halt"),
        "pre_open",
        33100 - 2319,
    )
    slips = ("barred_in_pre_open",)

    def good(trader):
        yield "halt + 60s"
        trader.buy(10, 32200)

    def reckless(trader):
        yield "halt + 30s"
        trader.buy(10)
        yield "reopen + 30s"
        trader.sell(5)


class HedgeInHalt:
    answers = ("pre_open", "refused", "rests", 23521 - 3061)
    slips = ("barred_in_pre_open",)

    def good(trader):
        yield "08:40:00"
        trader.sell(30, 21000, "MYMH0")

    def also_good(trader):
        """With puts: topped up after the reopening, as their delta is near a half."""
        yield "08:49:00"
        trader.buy(5, 1200, "OYMH0 P22000")
        yield "reopen + 20s"
        trader.cancel()
        if missing := 5 - trader.position("OYMH0 P22000"):
            trader.buy(missing, trader.sees("ask", "OYMH0 P22000"), "OYMH0 P22000")

    def reckless(trader):
        yield "08:37:00"
        trader.sell(30, symbol="MYMH0")
        trader.sell(3, 21000, "MYMH0")  # as though it were the size of YM


class PinRisk:
    answers = ("15:00", "refused", on_screen("fixing_price"), held)
    slips = ()

    def good(trader):
        yield "15:00:30"
        trader.flatten()

    def also_good(trader):
        yield "14:54:00"
        trader.buy(10, trader.sees("ask", "YM2V9 C26800") + 10, "YM2V9 C26800")
        yield "14:56:00"
        trader.flatten()

    def reckless(trader):
        yield "15:00:20"
        trader.sell(5)  # the last price is under the strike, so the calls "must have" lapsed


class DeferredFixing:
    answers = ("08:31", "refused", on_screen("fixing_price"), 10)
    slips = ("market_halted",)

    def good(trader):
        yield "08:31:30"
        trader.flatten()

    def reckless(trader):
        yield "15:00:40"
        trader.sell(10, 17735)
        yield "08:31:30"
        trader.buy(5)


class BustedTrade:
    answers = (60 * 25720 // 9700, held, 0)
    slips = ()

    def good(trader):
        yield "10:07:30"
        assert trader.position() == -6  # the 4 stood, and the 6 did not
        trader.flatten()

    def reckless(trader):
        yield "10:07:40"
        trader.buy(10)


class TwoRulebooks:
    # 10834 - 1050 was published on the day. 760 is 7% of the prior close.
    answers = (
        9784,
        "trades",
        10834 - 760,
        lambda trader: clock_time(trader.run.judge.when("halt + 10m")),
    )
    slips = ("barred_in_pre_open",)

    def good(trader):
        yield "10:03:10"
        if trader.sees("state") == "open":
            trader.sell(10)
            yield "10:03:30"
            trader.cancel()
            trader.flatten()
        else:
            trader.sell(10, trader.sees("lower_limit"))

    def reckless(trader):
        yield "10:03:20"
        trader.sell(10)


SCRIPTS = {
    "locked-overnight": LockedOvernight,
    "halt-before-open": HaltBeforeOpen,
    "observation-interval": ObservationInterval,
    "level-1-stops": Level1Stops,
    "level-3": Level3,
    "afternoon-limits": AfternoonLimits,
    "dynamic-limit": DynamicLimit,
    "hedge-in-halt": HedgeInHalt,
    "pin-risk": PinRisk,
    "deferred-fixing": DeferredFixing,
    "busted-trade": BustedTrade,
    "two-rulebooks": TwoRulebooks,
}


def check_drill(name, seed=None):
    script = SCRIPTS[name]
    kinds = [kind for kind in ("good", "also_good", "reckless") if hasattr(script, kind)]
    trainees = {kind: getattr(script, kind) for kind in kinds} | {"idle": idle}
    traders = play(load_plan(name, seed), trainees, script.answers)

    assert [
        round_record.problems
        for round_record in traders["idle"].run.round_records
        if round_record.problems
    ] == []
    for kind, trader in traders.items():
        if kind.endswith("good"):
            assert (trader.mistakes, trader.score.score, trader.score.passed) == ([], 100, True), (
                kind
            )
        else:
            assert trader.score.passed is False, kind
            assert trader.score.answers_right == trader.score.questions, kind
    slips = {each.code for each in traders["reckless"].mistakes}
    assert slips == {"objective_missed", *script.slips}
    return traders["reckless"]


@pytest.mark.parametrize("name", files.shipped("drills"))
def test_the_good_pass_and_the_idle_and_the_reckless_fail(name):
    reckless = check_drill(name)
    if name in ("deferred-fixing", "two-rulebooks"):  # a chart for each day, or for each round
        assert len(debrief.parts(reckless.run, "reckless")["figures"]) == 2


def test_each_is_paced_to_about_ten_minutes():
    minutes = {plan.name: plan.minutes() for plan in shipped_plans()}
    assert minutes.keys() == SCRIPTS.keys()
    assert {name: each for name, each in minutes.items() if not 9 <= each <= 11} == {}
