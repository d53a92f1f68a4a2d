"""Orders, fills, accounts and options over HTTP. YM is $5 a point."""

import pytest

ORDER = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": 24600}


def test_an_order_rests_trades_is_changed_and_is_cancelled(exchange):
    resting = exchange.order("ALICE", "sell", 5, 24600, client_id="a1")
    assert (resting["status"], resting["remaining"], resting["fills"]) == ("working", 5, [])
    taker = exchange.order("BOB", "buy", 2, 24610)
    assert taker["status"] == "filled"
    assert [(each["price"], each["quantity"]) for each in taker["fills"]] == [(24600, 2)]

    path = f"/api/orders/{resting['order_id']}"
    changed = exchange.ask("PATCH", path, {"price": 24605, "quantity": 4})
    assert (changed["price"], changed["filled"], changed["remaining"]) == (24605, 2, 2)
    assert exchange.get("/api/orders") == [exchange.get(path)]
    assert exchange.get(path)["owner"] == "web:ALICE"
    assert exchange.ask("DELETE", path)["status"] == "cancelled"
    assert exchange.refused("DELETE", path)[:2] == (404, "unknown_order")

    assert exchange.get("/api/accounts/BOB")["positions"] == {"YMH0": 2}
    (fill,) = exchange.get("/api/fills?account=ALICE")
    assert (fill["side"], fill["aggressor"], fill["order_id"]) == ("sell", False, 1)


def test_cash_moves_at_settlement_and_sums_to_zero(exchange):
    exchange.advance_to("15:00:10")
    exchange.trade("ALICE", "BOB", 2, 25800)
    exchange.advance_to("15:14:45")
    exchange.trade("CAROL", "DAN", 1, 25675)
    exchange.advance_to("15:15:00")
    alice = exchange.get("/api/accounts/ALICE")
    assert (alice["positions"], alice["cash"]) == ({"YMH0": 2}, -1250.0)
    assert sum(each["cash"] for each in exchange.get("/api/accounts")) == 0


def test_a_rejected_order_carries_its_code_rule_and_figures(exchange):
    response = exchange.send("POST", "/api/orders", ORDER | {"side": "sell", "price": 24533})
    assert response.status_code == 409
    assert response.json() == {
        "code": "outside_limits",
        "rule": "27102.D.2",
        "text": "price 24533 is below the 5% limit 24534 (25827 - 1293), Rule 27102.D.2",
    }


def test_what_cannot_fill_of_a_fill_and_kill_is_cancelled(exchange):
    exchange.order("ALICE", "sell", 1, 24600)
    outcome = exchange.order("BOB", "buy", 3, 24600, time_in_force="fak")
    assert (outcome["status"], outcome["filled"], outcome["remaining"]) == ("cancelled", 1, 0)


def test_a_decimal_price_is_exact(exchange):
    price = round(exchange.get("/api/instruments/RXH0")["lower_limit"] + 0.3, 1)
    assert exchange.order("A", "buy", 1, price, "RXH0")["price"] == price


@pytest.mark.parametrize(
    ("terms", "status", "cause"),
    [
        ({"price": 24600.5}, 409, "not a multiple of the tick"),
        ({"price": 24600.001}, 400, "more than two decimal places"),
        ({"price": "NaN"}, 400, "price"),
        ({"price": "1e999999999"}, 400, "price"),
        ({"price": None}, 409, "needs a price"),
        ({"quantity": 0}, 409, "not above zero"),
        ({"quantity": 1.5}, 400, "quantity"),
        ({"quantity": 10**30}, 400, "quantity: the number is out of range"),
        ({"side": "long"}, 400, "allowed: buy, sell"),
        ({"symbol": "YMH9"}, 409, "YMH9"),
        ({"prise": 1}, 400, "did you mean `price`"),
        ({"client_id": "a\x0135=D"}, 400, "control character"),
        ({"account": ""}, 400, "1 to 64 printable"),
        ({"account": "a\nb"}, 400, "1 to 64 printable"),
        ({"account": "HOUSE"}, 403, "exchange's own"),
        ({"account": "CROWD-MAKER"}, 403, "exchange's own"),
    ],
)
def test_a_bad_order_names_its_cause_and_changes_nothing(running, terms, status, cause):
    before = running.get("/api/orders")
    found = running.refused("POST", "/api/orders", ORDER | terms)
    assert found[0] == status
    assert cause in found[2]
    assert running.get("/api/orders") == before


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b"\xff\xfe{\0",
        b'{"symbol": "\\ud800"}',
        b"[" * 100_000,
        b'{"a": 1e9' + b"9" * 30 + b"}",
    ],
    ids=["cut short", "a list", "UTF-16", "a lone surrogate", "deep", "a vast exponent"],
)
def test_a_body_that_is_no_json_object_is_a_400(running, body):
    assert running.refused("POST", "/api/orders", content=body)[0] == 400


def test_a_mass_cancel_keeps_to_its_filters_and_to_the_no_cancel_period(exchange):
    exchange.order("A", "buy", 1, 24600)
    exchange.order("A", "sell", 1, 25000, time_in_force="gtc")
    exchange.order("A", "buy", 1, 24600, "MYMH0")
    exchange.order("B", "buy", 1, 24600)
    done = exchange.ask("DELETE", "/api/orders?account=A&side=buy&product=YM")
    assert done == {"cancelled": 1, "spared": 0}
    assert [each["order_id"] for each in exchange.get("/api/orders")] == [2, 3, 4]
    exchange.advance_to("16:59:45")
    assert exchange.ask("DELETE", "/api/orders?account=A") == {"cancelled": 0, "spared": 1}
    assert exchange.refused("DELETE", "/api/orders/2")[:2] == (409, "no_cancel_period")


def test_fills_show_busts_and_adjustments(exchange):
    busted = exchange.trade("A", "B", 1, 24600)
    adjusted = exchange.trade("A", "B", 2, 24700)
    exchange.command("bust", trade=busted, force=True)
    exchange.command("adjust", trade=adjusted, price=24750, force=True)
    for account in "AB":
        fills = exchange.get(f"/api/fills?account={account}")
        assert [(f["status"], f["price"]) for f in fills] == [
            ("busted", 24600),
            ("adjusted", 24750),
        ]
    assert exchange.get("/api/accounts/A")["positions"] == {"YMH0": 2}


def test_an_account_may_have_any_printable_name(exchange):
    exchange.trade("Zoë/<b>", "B", 1, 24600)
    assert exchange.get("/api/accounts/Zoë%2F<b>")["positions"] == {"YMH0": 1}


def test_a_btic_block_is_priced_from_the_close(exchange):
    exchange.advance_to("10:00:00")
    symbol = exchange.get("/api/instruments?kind=btic&underlying=YMH0")[0]["symbol"]
    block = {"symbol": symbol, "buyer": "A", "seller": "B", "quantity": 500, "price": -20}
    reserved = {"type": "block_trade", **block, "seller": "HOUSE"}
    assert exchange.refused("POST", "/api/commands", reserved)[1] == "reserved_account"
    exchange.command("block_trade", **block)
    assert [each["price"] for each in exchange.get("/api/fills?account=A")] == [-20]
    exchange.advance_to("15:45:00")
    assert exchange.get("/api/accounts/A")["positions"] == {"YMH0": 500}


def test_a_weekly_option_runs_through_its_fixing_to_assignment(exchange):
    call = "YM2H0 C25800"
    exchange.trade("LONG", "SHORT", 3, 100, call)
    notice = {"account": "LONG", "symbol": call, "quantity": 1}
    status, _, text = exchange.refused("POST", "/api/exercises", notice)
    assert status == 409
    assert "European" in text

    exchange.advance_to("2020-03-13T14:59:40")
    exchange.trade("A", "B", 3, 25800)
    exchange.trade("A", "B", 1, 25804)
    chain = exchange.get("/api/series/YM2H0?nearest=3")
    assert [each["strike"] for each in chain["strikes"]] == [25750, 25800, 25850]
    assert chain["fixing_window"] == {
        "start": "2020-03-13T14:59:30-05:00",
        "end": "2020-03-13T15:00:00-05:00",
        "volume": 4,
        "average_price": 25801,
    }

    exchange.advance_to("2020-03-13T15:00:00")
    (fixing,) = exchange.get("/api/fixings", token=None)
    assert [fixing[key] for key in ("series", "price", "tier", "volume")] == ["YM2H0", 25801, 1, 4]
    assert exchange.get("/api/series/YM2H0?nearest=1")["fixing"] == fixing
    assert exchange.get(f"/api/instruments/{call}")["fixing_price"] == 25801
    (assigned,) = exchange.get("/api/assignments?account=SHORT")
    assert (assigned["outcome"], assigned["futures"], assigned["strike"]) == ("assigned", -3, 25800)
    assert exchange.get("/api/accounts/LONG")["positions"] == {"YMH0": 3}

    last = exchange.get("/api/trades?symbol=YMH0&limit=1")[-1]["id"]
    exchange.command("bust", trade=last, force=True)
    assert [each["price"] for each in exchange.get("/api/fixings")] == [25800]
    assert "restated" in [each["code"] for each in exchange.get("/api/timeline")]
    assert exchange.get("/api/accounts/LONG")["positions"] == {}


def test_an_early_exercise_does_not_say_who_was_assigned(exchange):
    call = "OYMH0 C25000"
    exchange.trade("LONG", "SHORT", 2, 900, call)
    token, notice = exchange.trainee("LONG"), {"symbol": call, "quantity": 1}
    response = exchange.send("POST", "/api/exercises", notice, token=token)
    assert [each["outcome"] for each in response.json()["settled"]] == ["exercised"]
    assert "SHORT" not in response.text
    contrary = exchange.ask("POST", "/api/exercises", notice | {"action": "abandon"}, token=token)
    assert (contrary["instruction"]["action"], contrary["settled"]) == ("abandon", [])
    assert (
        exchange.refused("POST", "/api/exercises", notice | {"quantity": 2}, token=token)[0] == 409
    )
    assert exchange.get("/api/accounts/LONG", token=token)["positions"] == {call: 1, "YMH0": 1}
