"""9 March 2020 from end to end: the real server, a QuickFIX initiator and an MQTT subscriber."""

from tests.support.fix import QuickFixClient
from tests.support.mqtt import Subscriber
from tests.support.server import Served, limitdown

HALT, READY, PRE_OPEN = "2", "17", "21"  # SecurityTradingStatus


def test_from_locked_limit_to_the_reopening_after_level_1(tmp_path):
    flags = "--scenario", "2020-03-09", "--speed", 0, "--data-dir", tmp_path
    with (
        Served(*flags, fresh=True) as served,
        Subscriber(served.mqtt_port, "limitdown/YMH0/#") as feed,
        QuickFixClient(served.fix_port) as client,
    ):

        def step_to(clock, state):
            served.advance_to(f"2020-03-09T{clock}")
            assert served.get("/api/instruments/YMH0")["state"] == state

        def status(clock, state):
            return feed.wait("YMH0/status", state=state, time=f"2020-03-09T{clock}-05:00")

        def refused_below(limit, percent):
            low = client.order("YMH0", "sell", 1, limit - 1)
            text = client.expect("8", {11: low, 150: "8"})[58]
            assert f"price {limit - 1} is below the {percent}% limit {limit}" in text
            feed.wait("YMH0/limits", lower_limit=limit)

        client.send("e", {324: "watch", 55: "YMH0", 263: 1})
        client.expect("f", {55: "YMH0", 326: READY})
        refused_below(24534, 5)
        sell = client.order("YMH0", "sell", 1, 24534)
        client.expect("8", {11: sell, 150: "0"})

        step_to("08:24:59", "open")
        feed.wait("YMH0/status", state="open", lock="limit_offered")
        feed.wait(
            "YMH0/top", ask=24534, bid_quantity=served.get("/api/instruments/YMH0")["bid_quantity"]
        )
        client.drain()

        step_to("08:25:00", "pre_open")
        assert status("08:25:00", "pre_open")["reason"]["code"] == "locked_before_open"
        assert client.expect("f", {55: "YMH0"})[326] in (HALT, PRE_OPEN)
        buy = client.order("YMH0", "buy", 2, 24500)
        client.expect("8", {11: buy, 150: "0"})
        for clock in ("08:26:00", "08:28:00", "08:29:59"):
            step_to(clock, "pre_open")
            seen = served.get("/api/instruments/YMH0")
            assert seen["indicative_price"] >= 24017
            figures = {"price": seen["indicative_price"], "quantity": seen["indicative_quantity"]}
            feed.wait("YMH0/indicative", live=True, **figures)

        step_to("08:30:00", "open")
        status("08:30:00", "open")
        opening = feed.wait("YMH0/indicative", live=False)
        last_live = [each for each in feed.on("YMH0/indicative") if each["live"]][-1]
        assert (opening["price"], opening["quantity"]) == (
            last_live["price"],
            last_live["quantity"],
        )
        assert client.expect("8", {11: buy, 150: "F"})[31] == str(opening["price"])
        client.expect("f", {55: "YMH0", 326: READY})
        refused_below(24017, 7)

        step_to("08:34:12", "open")
        client.drain()
        step_to("08:34:13", "pre_open")
        assert status("08:34:13", "pre_open")["until"] == "2020-03-09T08:49:13-05:00"
        assert client.expect("f", {55: "YMH0"})[326] in (HALT, PRE_OPEN)
        step_to("08:49:12", "pre_open")
        step_to("08:49:13", "open")
        status("08:49:13", "open")
        client.expect("f", {55: "YMH0", 326: READY})
        refused_below(22465, 13)

        feed.wait("YMH0/statistics", volume=served.get("/api/instruments/YMH0")["volume"])
        trades = [each for message in feed.on("YMH0/trades") for each in message["trades"]]
        auction = [t for t in trades if t["time"][11:19] == "08:30:00" and not t["aggressor"]]
        assert {each["price"] for each in auction} == {opening["price"]}
        assert sum(each["quantity"] for each in auction) == opening["quantity"]
        for trade in trades:
            clock = trade["time"][11:19]
            assert not ("08:25:00" < clock < "08:30:00" or "08:34:13" < clock < "08:49:13")
            assert trade["price"] >= (24534 if clock < "08:30" else 24017) or clock >= "08:49:13"
    assert "Traceback" not in served.log
    assert limitdown("replay", tmp_path).returncode == 0
