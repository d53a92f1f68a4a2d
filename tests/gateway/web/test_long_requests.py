"""No request does much in one turn of the event loop, and no text in one is taken unchecked."""

import json
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest
from msgspec import inspect

from exchange.engine import queries
from exchange.model.commands import NewOrder, OperatorCommand
from exchange.runtime.slices import SEARCH, SLICE
from tests.support.turns import work_by_turn

MANY = 3 * SLICE + 20


def enter(exchange, orders):
    """Each is an owner, an account, a side and a price."""
    submit = exchange.server.sequencer.submit
    commands = [NewOrder(o, a, "", "YMH0", side, 1, 100 * p) for o, a, side, p in orders]
    exchange.call(lambda: [submit(each) for each in commands])


def in_portions(exchange, *request):
    with work_by_turn(exchange, lambda: exchange.server.sequencer.events) as counts:
        answer = exchange.ask(*request)
    assert len(counts) > 2 and max(counts) <= 2 * SLICE
    return answer


def test_an_account_s_orders_are_cancelled_whoever_entered_them(exchange):
    enter(exchange, [(owner, "A", "buy", 25000) for owner in ("web:A", "fix:F")] * MANY)
    enter(exchange, [("fix:F", "B", "buy", 25000)])
    answer = in_portions(exchange, "DELETE", "/api/orders?account=A")
    assert answer == {"cancelled": 2 * MANY, "spared": 0}
    assert [each["account"] for each in exchange.get("/api/orders")] == ["B"]


def test_the_operator_s_cancel_gives_every_event(exchange):
    enter(exchange, [("web:A", "A", "buy", 25000)] * MANY)
    ids = [each["order_id"] for each in exchange.get("/api/orders")]
    answer = in_portions(exchange, "POST", "/api/commands", {"type": "cancel_orders"})
    assert list(answer) == ["time", "events"]
    assert [(e["order_id"], e["cause"]) for e in answer["events"]] == [(n, "operator") for n in ids]


def test_flatten_keeps_the_best_exits_and_cancels_the_rest(exchange):
    exchange.command("position", account="A", symbol="YMH0", quantity=3)
    enter(exchange, [("web:A", "A", "sell", 25100), ("web:A", "A", "sell", 25050)] * MANY)
    best = [each["order_id"] for each in exchange.get("/api/orders") if each["price"] == 25050]
    answer = in_portions(exchange, "POST", "/api/flatten", {"symbol": "YMH0", "account": "A"})
    assert (answer["kept"], answer["cancelled"]) == (best[:3], 2 * MANY - 3)
    assert [each["order_id"] for each in answer["orders"]] == best[:3]
    assert answer["text"].count("keeps its place") == 3


def test_flatten_lists_many_kept_exits_in_slices(exchange, monkeypatch):
    count = SEARCH + SLICE
    exchange.command("position", account="A", symbol="YMH0", quantity=count + 7)
    enter(exchange, [("fix:F", "A", "sell", 25050)] * count)
    made, view = [], queries.order_view
    monkeypatch.setattr(queries, "order_view", lambda *given: made.append(1) or view(*given))
    with work_by_turn(exchange, made.__len__) as counts:
        answer = exchange.ask("POST", "/api/flatten", {"symbol": "YMH0", "account": "A"})
    assert max(counts) <= SEARCH
    assert (len(answer["kept"]), answer["cancelled"]) == (count, 0)
    assert answer["text"].endswith(f"sell 7 at 25050 is working, with {count} ahead")


def test_many_accounts_are_listed_in_slices(exchange, monkeypatch):
    names = [f"A{number:04}" for number in range(2 * SEARCH + 2)]
    enter(
        exchange, [("fix:F", name, ("buy", "sell")[n % 2], 25000) for n, name in enumerate(names)]
    )
    assert exchange.get("/api/instruments/YMH0")["open_interest"] == SEARCH + 1
    made, view = [], queries.account_view
    monkeypatch.setattr(queries, "account_view", lambda *given: made.append(1) or view(*given))
    with work_by_turn(exchange, made.__len__) as counts:
        accounts = exchange.get("/api/accounts")
    assert [each["account"] for each in accounts] == names and max(counts) <= SEARCH
    assert [each["id"] for each in exchange.get("/api/trades")] == list(range(1, SEARCH + 2))


def test_an_account_of_many_options_is_valued_alike_everywhere(exchange):
    engine = exchange.server.sequencer.engine
    for symbol in exchange.call(engine.option_symbols, "OYMH0")[:SLICE]:
        exchange.command("position", account="A", symbol=symbol, quantity=1, price=1)
    enter(exchange, [("web:A", "A", "buy", 25000), ("web:B", "B", "buy", 25000)] * MANY)
    profit = exchange.call(engine.account, "A").profit / 10_000
    assert exchange.get("/api/accounts/A")["profit"] == profit > 0
    with exchange.stream(token=exchange.token, account="A") as stream:
        shown = stream.until(lambda state: True)["account"]
    assert (shown["profit"], len(shown["holdings"]), shown["more_orders"]) == (profit, SLICE, True)
    assert [each["ahead"] for each in shown["orders"]] == list(range(0, 2 * MANY, 2))[-200:]


def test_an_account_of_many_options_is_reportable_by_their_deltas(exchange):
    calls = exchange.call(exchange.server.sequencer.engine.option_symbols, "OYMH0")
    for symbol in [each for each in calls if " C" in each][:SLICE]:  # the lowest strikes
        exchange.command("position", account="A", symbol=symbol, quantity=10, price=1)
    exchange.command("position", account="B", symbol="YMH0", quantity=1, price=25000)
    found = {each["account"]: each["reportable"] for each in exchange.get("/api/accounts")}
    assert (found["A"], found["B"]) == (["YM"], [])


def test_requests_that_come_together_are_served_one_to_a_turn(exchange):
    order = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": 25000}
    counting = work_by_turn(exchange, lambda: exchange.server.sequencer.commands)
    with counting as counts, ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: exchange.ask("POST", "/api/orders", order), range(16)))
    # A body that came late is read when it comes.
    assert sum(counts) == 16 and len(counts) >= 8


def text_fields():
    """Each command with sound terms, and each of its fields that holds text."""
    sound = {inspect.StrType: "A", inspect.IntType: 1, inspect.DecimalType: 1}
    sound |= {inspect.DateType: "2020-03-10", inspect.DictType: {}, inspect.VarTupleType: []}
    for kind in map(inspect.type_info, get_args(OperatorCommand)):
        body = {f.name: sound[type(f.type)] for f in kind.fields if f.required}
        for field in kind.fields:
            first = getattr(field.type, "types", [field.type])[0]
            if isinstance(first, inspect.StrType | inspect.DictType | inspect.VarTupleType):
                yield body | {"type": kind.tag}, field.name, type(first)


@pytest.mark.parametrize("text", ["x" * 100_000, "A\0B", "A\x1b[2J"], ids=["long", "nul", "escape"])
def test_no_text_of_a_command_is_too_long_or_holds_a_control_character(exchange, text):
    before = exchange.server.sequencer.commands
    for body, key, kind in text_fields():
        entry = {} if key == "components" else 1
        value = {inspect.DictType: {text: entry}, inspect.VarTupleType: ["A", text]}.get(kind, text)
        status, _, why = exchange.refused("POST", "/api/commands", body | {key: value})
        assert status == 400 and len(why) < 300, (body, key)
    assert exchange.server.sequencer.commands == before


@pytest.mark.parametrize("name", ["CROWD-MAKER", "HOUSE"])
def test_no_command_changes_one_of_the_exchange_s_own_accounts(exchange, name):
    tried = 0
    for body, key, _ in text_fields():
        if key in ("account", "accounts", "buyer", "seller") and body["type"] != "cancel_orders":
            value, tried = ["A", name] if key == "accounts" else name, tried + 1
            refusal = exchange.refused("POST", "/api/commands", body | {key: value})
            assert refusal[:2] == (403, "reserved_account")
    assert tried == 8
    assert exchange.command("cancel_orders", account=name)["events"] == []


BAD = ["x" * 30_000, "\0", "\ud800", -1, 10**15, 1e300, 1e-300, 0.5, True, None, [], {"a": {}}]
IN_URLS = ["x" * 30_000, "%00", "%ff%ed%a0%80", "9" * 30, "-1", "nan"]


def test_no_value_in_any_route_brings_a_failure_or_a_long_answer(exchange, caplog):
    def send(method, path, **options):
        answer = exchange.send(method, path, **options)
        assert answer.status_code < 500, (method, path[:100], str(options)[:200])
        assert answer.status_code < 400 or len(answer.text) < 3000, (method, path[:100])

    order = exchange.order("A", "buy", 1, 25000)["order_id"]
    sound = {"symbol": "YMH0", "order_id": order, "account": "A", "name": "a", "attempt": 1}
    for route, operations in exchange.get("/openapi.json")["paths"].items():
        for method, operation in operations.items():
            path = route.format(**sound)
            for each in operation.get("parameters", ()):
                for value in IN_URLS:
                    if each["in"] == "path":
                        send(method, route.format(**sound | {each["name"]: value}))
                    elif method != "delete":
                        send(method, f"{path}?{each['name']}={value}")
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            for key in body.get("schema", {}).get("properties", ()):
                example = {} if "drill" in route or "clock" in route else body.get("example", {})
                for value in BAD:
                    if (key, value) not in (("seed", -1), ("seed", 10**15), ("skip", True)):
                        send(method, path, content=json.dumps(example | {key: value}))
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize(
    ("path", "body", "status", "why"),
    [
        ("commands", '{"a": "' + "x" * 300_000 + '"}', 413, "262144 bytes"),
        ("commands", '{"a": [' + "1," * 20_000 + "1]}", 400, "10,000 values"),
        ("commands", "[" * 100_000, 400, "not valid JSON"),
        ("commands", '{"type": "volatility", "value": "1e-999999"}', 400, "100 digits"),
        ("commands", '{"type": "index", "values": {"DJIA": 50000000}}', 400, "+/-10000000"),
        ("scenario", '{"a": [' + "0.5," * 500_000 + "1]}", 400, "not valid JSON"),
    ],
    ids=range(6),
)
def test_a_body_past_a_limit_is_refused(running, path, body, status, why):
    refusal = running.refused("POST", f"/api/{path}", content=body)
    assert refusal[0] == status and why in refusal[2]
