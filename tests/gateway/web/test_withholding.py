"""What an exam keeps from everyone but the operator."""

import json
import re
from types import SimpleNamespace

import pytest

from exchange.model.errors import UserError
from gateway.withholding import Withheld, masked
from limitdown.training.part import training_of
from tests.support.exams import exam, exam_plan
from tests.support.fix import RawClient

PARAMETERS = {"symbol": "YMH0", "account": "TRAINEE", "order_id": "1", "name": "FIX44.xml"}
BODY = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": 24600}
MARKET = re.compile(r"\b2[4-7]\d\d\d\b")  # any price, limit, settlement or index of that morning
TELL_NOTHING = re.compile(r"/api/(health|clock|fix/dictionaries|drill|course|records).*")


@pytest.fixture
def trainee(exchange, tmp_path):
    with exam(exchange, tmp_path) as trainee:
        yield trainee


def every_route(exchange):
    for path, operations in exchange.get("/openapi.json")["paths"].items():
        path = path.replace("series/{symbol}", "series/YM2H0?nearest=3")
        filled = re.sub(r"\{(\w+)\}", lambda name: PARAMETERS.get(name[1], "1"), path)
        yield from ((method.upper(), filled) for method in operations)


def answer(exchange, trainee):
    exchange.ask("POST", "/api/drill/answer", {"answer": "24017"}, token=trainee.token)


def fix_client(exchange, trainee):
    client = RawClient(exchange.server.fix.port, trainee.account)
    client.connect()
    client.log_on({554: trainee.password, 141: "Y"})
    return client


def subscribe(client, request="md"):
    entries = [(267, 3), (269, 0), (269, 2), (269, 3)]
    client.send("V", [(262, request), (263, 1), (264, 3), *entries, (146, 1), (55, "YMH0")])


def test_no_route_tells_of_the_market_while_a_question_is_open(exchange, trainee):
    exchange.advance_to("08:21:00")
    # These would close the question, as a trainee who is alone may.
    routes = [r for r in every_route(exchange) if r[0] == "GET" or "/drill" not in r[1]]
    assert len(routes) > 40 and ("GET", "/metrics") in routes
    for token in (None, trainee.token):
        for method, path in routes:
            response = exchange.send(method, path, BODY if method != "GET" else None, token=token)
            if not TELL_NOTHING.fullmatch(path):
                assert response.status_code in (401, 403, 404), path
            if "dictionaries" not in path:
                told = re.sub(r'"(port|password)":[^,}]*', "", response.text)
                assert not MARKET.search(told), (path, response.text)
    attempts = exchange.get("/api/course", token=trainee.token)["attempts"]
    assert {each["score"]["profit"] for each in attempts if each["status"] == "unfinished"} == {
        None
    }
    assert exchange.refused("GET", "/metrics", token=None)[:2] == (403, "withheld")
    assert exchange.get("/api/instruments/YMH0")["bid"] == 24540
    answer(exchange, trainee)
    assert exchange.get("/api/instruments/YMH0", token=None)["bid"] == 24540


def test_the_stream_carries_the_question_and_nothing_of_the_market(exchange, trainee):
    wanted = {"minutes": 5, "series": ""}
    with exchange.stream(token=trainee.token, **wanted) as stream:
        stream.until(lambda state: state["book"])
        exchange.advance_to("08:21:00")
        state = stream.until(lambda state: state["drill"]["question"])
        sent = {name for name, value in state.items() if value is not None} - {"greeting"}
        assert sent == {"viewer", "scripts", "clock", "withheld", "drill"}
        assert not MARKET.search(json.dumps(state["drill"] | {"fix": None}))
        for token, shown in [(exchange.token, True), (None, False)]:
            with exchange.stream(token=token, **wanted) as other:
                assert ("book" in other.until(bool)) == shown
        answer(exchange, trainee)
        assert stream.until(lambda state: state["account"])["book"]["status"]["bid"] == 24540


def test_fix_answers_nothing_and_holds_its_news_until_the_question_closes(exchange, trainee):
    client = fix_client(exchange, trainee)
    try:
        subscribe(client)
        assert client.expect("W").all(269) == ["0"]  # and no index
        client.order("YMH0", "sell", 1, 24550)
        client.drain()
        exchange.advance_to("08:21:00")
        exchange.order("OTHER", "buy", 1, 24550)
        exchange.command("halt", product="YM", minutes=1)
        subscribe(client, "again")
        client.send("e", {324: "s", 55: "YMH0", 263: 0})
        client.send("g", {335: "g", 263: 0})
        client.send("AN", {710: "all", 724: 0})
        client.send("AF", {584: "m", 585: 7})
        answers = client.drain()
        assert [each.type for each in answers] == ["j"] * 5
        assert all(each[58].endswith("[withheld]") for each in answers)
        answer(exchange, trainee)
        assert client.expect("8", {31: 24550}) and client.expect("X") and client.expect("f")
    finally:
        client.close()


def test_nothing_a_trainee_gets_depends_on_the_index_while_stocks_are_shut(exchange, trainee):
    exchange.trade("A", "B", 1, 24545)
    exchange.trade("TRAINEE", "B", 1, 900, "YM2H0 P25000")
    exchange.trade("A", "B", 1, 24600, "YMM0")
    reads = [path for method, path in every_route(exchange) if method == "GET"]
    reads.remove("/metrics")  # which counts the commands
    stop = {"symbol": "YMU0", "side": "buy", "quantity": 1, "order_type": "stop"}
    stop |= {"stop_price": exchange.get("/api/instruments/YMU0")["lower_limit"]}

    def seen(token):
        found = {path: exchange.send("GET", path, token=token).text for path in reads}
        for symbol in ("YMU0", "YM2H0 P25000"):
            with exchange.stream(token=token, symbol=symbol, minutes=5, series="") as stream:
                found[symbol] = stream.until(bool)
        return found

    views = []
    for value in (24900, 25300):
        exchange.command("index", values={"DJIA": value})
        views.append(seen(trainee.token))
        assert exchange.get("/api/market")["index"]["DJIA"] == value
    assert views[0] == views[1]
    assert views[0]["YMU0"]["account"]["profit"] is None
    refusal = exchange.refused("POST", "/api/orders", stop, token=trainee.token)
    assert refusal == (409, "bad_buy_stop", "a buy stop must be above the last price")
    mistakes = exchange.get("/api/drill", token=trainee.token)["mistakes"]
    assert not MARKET.search(json.dumps(mistakes))


def test_the_index_comes_back_when_stocks_trade_but_not_its_estimates(exchange, trainee):
    exchange.advance_to("08:21:00")
    answer(exchange, trainee)
    exchange.advance_to("08:22:00")  # the drill ends, which stops the clock
    exchange.advance_to("08:31:00")
    exchange.command("index", values={"DJIA": 24700})
    assert exchange.get("/api/market", token=None)["index"]["DJIA"] == 24700
    line = exchange.get("/api/instruments/YMH0/chart", token=None)["index"]
    assert {each["value"] for each in line} == {24700}
    exchange.command("regulatory_halt", level=1)
    assert exchange.get("/api/market", token=None)["index"] == {}


def test_a_text_that_quotes_fair_value_loses_its_prices_and_keeps_its_rule():
    text = "bought YMH0 at the limit, 24534, with fair value at 24190.5, Rule 27102.D.2"
    assert masked(text, Withheld(index=True)) == (
        "bought YMH0 at the limit, (withheld), with fair value at (withheld), Rule 27102.D.2"
    )
    assert masked(text, Withheld()) == text


def test_an_exam_does_not_start_with_mqtt_on(exchange, tmp_path, monkeypatch):
    monkeypatch.setattr(exchange.server, "mqtt", SimpleNamespace())
    training = training_of(exchange.server)
    with pytest.raises(UserError, match="cannot run with MQTT on"):
        exchange.call(training.start, exam_plan(tmp_path))
    assert training.live is None
