"""Each finding is made where the strategy earned it, and not otherwise."""

from tests.support.strategies import Scripted, bid, empty_market, offer, play, pull

LEVEL_1 = [("09:00:10", "regulatory_halt", {"level": 1})]  # until 09:15:10


def findings(plan, rival=(), start="09:00:00", end="09:16:00", events=()):
    result = play(Scripted(plan), rival, empty_market(start, end, events))
    return {finding.code: finding.text for finding in result.findings}


def test_a_careful_strategy_has_none():
    plan = {"09:00:01": lambda s: s.buy(1), "09:00:02": lambda s: s.sell(1)}
    assert findings(plan, [("09:00:00", bid(1, 25000), offer(1, 25001))], events=LEVEL_1) == {}


def test_orders_sent_into_a_halt():
    plan = {"09:01:00": lambda s: (s.sell(1), s.buy(1, 24000))}
    found = findings(plan, events=LEVEL_1)
    assert list(found) == ["rejected_in_halt", "entered_in_halt"]
    assert "takes only limit and stop orders that can rest, Rule 573" in found["rejected_in_halt"]


def test_orders_sent_while_closed():
    found = findings({"16:10:00": lambda s: s.buy(1, 25000)}, end="16:20:00")
    assert list(found) == ["rejected_while_closed"]


def test_a_storm_needs_twenty_rejects_in_ten_seconds():
    def retries(number):
        return findings({f"09:00:01.{n:03d}": lambda s: s.sell(1, 24016) for n in range(number)})

    assert list(retries(19)) == ["outside_limits"]
    assert retries(20)["retry_storm"] == "20 requests were rejected as outside_limits within 10 s."


def test_a_stop_left_at_the_limit_and_a_position_trapped():
    plan = {
        "08:00:01": lambda s: s.buy(3),
        "08:00:02": lambda s: s.sell(3, stop_price=24550),
        "08:05:00": lambda s: s.sell(3),
    }
    rival = [("08:00:00", offer(3, 24600)), ("08:01:00", bid(1, 24540), offer(9, 24534))]
    assert findings(plan, rival, "08:00:00", "08:11:00") == {
        "stop_unfilled": "Order 2, a sell stop at 24550, was triggered at 08:01:00 and rested at "
        "the limit, 24534, for 10 min; 3 lots never filled.",
        "trapped": "Long 3 YMH0 for 10 min while it was limit offered at 24534, with no bid to "
        "sell to.",
        "no_opposite_side": "1 request rejected. Its reason: YMH0 has no bid to trade with.",
    }


def test_a_short_is_not_trapped_by_a_market_that_is_limit_offered():
    rival = [("08:00:00", bid(3, 24600)), ("08:01:00", offer(9, 24534))]
    assert findings({"08:00:01": lambda s: s.sell(3)}, rival, "08:00:00", "08:11:00") == {}


def test_a_gap_at_the_reopening():
    def enter(s):
        s.buy(2)
        s.buy(1, 24990)

    plan = {"09:00:01": enter, "09:00:02": lambda s: s.sell(2, 24100, stop_price=24950)}
    rival = [("09:00:00", offer(2, 25000)), ("09:10:00", bid(9, 24800), offer(3, 24800))]
    assert findings(plan, rival, events=LEVEL_1) == {
        "stop_gapped": "Order 3, a sell stop at 24950, filled at 24800. "
        "Such fills cost $1,500.00 beyond their triggers.",
        "held_through_halt": "Long 2 YMH0 as it halted at 25000; it came back at 24800, "
        "a loss of $2,000.00.",
        "self_trade": "It was both buyer and seller in 1 trade.",  # its stop met its own bid
        "stale_at_reopening": "1 lot in all. The first: order 2, to buy at 24990, filled at 24800.",
    }


def test_an_order_outside_the_limits():
    found = findings({"09:00:01": lambda s: s.buy(1, 24000, time_in_force="gtc")})
    assert found == {"stranded": "Order 1, to buy at 24000, was outside the limits from 09:00:01."}


def test_a_trade_with_itself_and_its_prevention():
    def cross(**terms):
        return findings(
            {"09:00:01": lambda s: (s.buy(1, 25000, **terms), s.sell(1, 25000, **terms))}
        )

    assert list(cross()) == ["self_trade"]
    assert cross(self_match="cancel_resting") == {}


def test_a_cancel_that_crosses_a_fill_is_no_fault():
    def enter(s):
        s.order = s.buy(1, 25000)

    strategy = Scripted({"09:00:01": enter, "09:00:05": lambda s: s.cancel(s.order)})
    result = play(strategy, [("09:00:05", offer(1, 25000), pull())], latency="1ms")
    assert ([each.code for each in result.rejects], result.findings) == (["too_late"], [])
