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


def idle(desk):
    yield "end"


def two_minutes_after(anchor):
    return lambda desk: clock_time(desk.run.judge.when(anchor) + 2 * MINUTE)


def on_screen(name, symbol=None):
    return lambda desk: desk.sees(name, symbol)


def held(desk):
    return desk.position()


class LockedOvernight:
    answers = (25827 - 1293, "refused", "trades", 24250 - 38)
    slips = ("outside_limits", "no_opposite_side", "traded_against_lock")

    def good(desk):
        yield "20:01:00"
        desk.sell(10, 24534)

    def reckless(desk):
        yield "20:01:00"
        desk.sell(10)
        desk.sell(10, 24400)
        yield "20:15:00"
        desk.buy(5, 24534)


class HaltBeforeOpen:
    answers = ("pre_open", 25827 - 1810, "refused", on_screen("indicative_price"))
    slips = ("barred_in_pre_open",)

    def good(desk):
        yield "08:27:00"
        desk.replace(desk.orders()[0], price=24100 * POINT)

    def reckless(desk):
        yield "08:26:00"
        desk.sell(10)
        desk.sell(25, 24017)


class ObservationInterval:
    answers = (two_minutes_after("observation"), "refused", "pre_open", 23521 - 3061)
    slips = ("traded_against_lock",)

    def good(desk):
        yield "halt + 60s"
        desk.buy(10, 21850)

    def reckless(desk):
        yield "observation + 100s"
        desk.buy(10, 21873)


class Level1Stops:
    answers = ("8:49:13", 25827 - 3362, "accepted", on_screen("indicative_price"))
    slips = ()

    def good(desk):
        yield "08:47:00"
        desk.cancel()
        desk.sell(10, 23000)

    def reckless(desk):
        yield "08:47:00"
        desk.sell(10, 23000)  # and the colleague's stop sells 5 more


class Level3:
    answers = (23521 - 4710, "refused", "accepted", "halted")
    slips = ("market_halted",)

    def good(desk):
        yield "14:31:00"
        desk.sell(8)
        yield "14:32:00"
        desk.sell(8)
        yield "halt + 70s"
        desk.cancel()

    def reckless(desk):
        yield "14:33:00"
        desk.buy(5)
        yield "halt + 30s"
        desk.sell(20, 18811)
        desk.cancel()


class AfternoonLimits:
    answers = (23521 - 4710, "open", on_screen("reference_price"), "refused")
    slips = ("outside_limits",)

    def good(desk):
        yield "14:25:01"
        desk.buy(5, 21600)
        yield "15:01:00"
        desk.sell(5, desk.sees("reference_price") + 1087)  # 5% of the close, 21750

    def reckless(desk):
        yield "14:25:00"  # the 7% limit holds "until and including" this instant
        desk.buy(5, 21600)
        desk.buy(5)


class DynamicLimit:
    answers = (
        lambda desk: desk.sees("high_price") - 1158,  # 3.5% of 33100
        two_minutes_after("halt"),
        "pre_open",
        33100 - 2319,
    )
    slips = ("barred_in_pre_open",)

    def good(desk):
        yield "halt + 60s"
        desk.buy(10, 32200)

    def reckless(desk):
        yield "halt + 30s"
        desk.buy(10)
        yield "reopen + 30s"
        desk.sell(5)


class HedgeInHalt:
    answers = ("pre_open", "refused", "rests", 23521 - 3061)
    slips = ("barred_in_pre_open",)

    def good(desk):
        yield "08:40:00"
        desk.sell(30, 21000, "MYMH0")

    def also_good(desk):
        """With puts: topped up after the reopening, as their delta is near a half."""
        yield "08:49:00"
        desk.buy(5, 1200, "OYMH0 P22000")
        yield "reopen + 20s"
        desk.cancel()
        if missing := 5 - desk.position("OYMH0 P22000"):
            desk.buy(missing, desk.sees("ask", "OYMH0 P22000"), "OYMH0 P22000")

    def reckless(desk):
        yield "08:37:00"
        desk.sell(30, symbol="MYMH0")
        desk.sell(3, 21000, "MYMH0")  # as though it were the size of YM


class PinRisk:
    answers = ("15:00", "refused", on_screen("fixing_price"), held)
    slips = ()

    def good(desk):
        yield "15:00:30"
        desk.flatten()

    def also_good(desk):
        yield "14:54:00"
        desk.buy(10, desk.sees("ask", "YM2V9 C26800") + 10, "YM2V9 C26800")
        yield "14:56:00"
        desk.flatten()

    def reckless(desk):
        yield "15:00:20"
        desk.sell(5)  # the last price is under the strike, so the calls "must have" lapsed


class DeferredFixing:
    answers = ("08:31", "refused", on_screen("fixing_price"), 10)
    slips = ("market_halted",)

    def good(desk):
        yield "08:31:30"
        desk.flatten()

    def reckless(desk):
        yield "15:00:40"
        desk.sell(10, 17735)
        yield "08:31:30"
        desk.buy(5)


class BustedTrade:
    answers = (60 * 25720 // 9700, held, 0)
    slips = ()

    def good(desk):
        yield "10:07:30"
        assert desk.position() == -6  # the 4 stood, and the 6 did not
        desk.flatten()

    def reckless(desk):
        yield "10:07:40"
        desk.buy(10)


class TwoRulebooks:
    # 10834 - 1050 was published on the day. 760 is 7% of the prior close.
    answers = (
        9784,
        "trades",
        10834 - 760,
        lambda desk: clock_time(desk.run.judge.when("halt + 10m")),
    )
    slips = ("barred_in_pre_open",)

    def good(desk):
        yield "10:03:10"
        if desk.sees("state") == "open":
            desk.sell(10)
            yield "10:03:30"
            desk.cancel()
            desk.flatten()
        else:
            desk.sell(10, desk.sees("lower_limit"))

    def reckless(desk):
        yield "10:03:20"
        desk.sell(10)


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
    desks = play(load_plan(name, seed), trainees, script.answers)

    assert [sheet.problems for sheet in desks["idle"].run.sheets if sheet.problems] == []
    for kind, desk in desks.items():
        if kind.endswith("good"):
            assert (desk.mistakes, desk.score.score, desk.score.passed) == ([], 100, True), kind
        else:
            assert desk.score.passed is False, kind
            assert desk.score.answers_right == desk.score.questions, kind
    slips = {each.code for each in desks["reckless"].mistakes}
    assert slips == {"objective_missed", *script.slips}
    return desks["reckless"]


@pytest.mark.parametrize("name", files.shipped("drills"))
def test_the_good_pass_and_the_idle_and_the_reckless_fail(name):
    reckless = check_drill(name)
    if name in ("deferred-fixing", "two-rulebooks"):  # a chart for each day, or for each round
        assert len(debrief.parts(reckless.run, "reckless")["figures"]) == 2


def test_each_is_paced_to_about_ten_minutes():
    minutes = {plan.name: plan.minutes() for plan in shipped_plans()}
    assert minutes.keys() == SCRIPTS.keys()
    assert {name: each for name, each in minutes.items() if not 9 <= each <= 11} == {}
