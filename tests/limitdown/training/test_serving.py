"""Drills on the real server, over HTTP and FIX: the clock, a class, and a trainee's bounds."""

import csv
import io
import json

import pytest
from websockets.sync.client import connect

from tests.support.drills import SHORT_DRILL, ServedDrill, write
from tests.support.fix import QuickFixClient, RawClient
from tests.support.server import PATIENCE, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ServedDrill(write(tmp_path_factory.mktemp("drill"), SHORT_DRILL, "")) as served:
        yield served


class Trainee:
    def __init__(self, server, facts):
        self.server, self.account, self.token = server, facts["account"], facts["token"]
        self.fix = facts["fix"]

    def call(self, method, path, body=None):
        headers = {"Authorization": f"Bearer {self.token}"}
        return self.server.http.request(method, path, json=body, headers=headers)

    def post(self, path, body=None):
        response = self.call("POST", path, body)
        assert response.is_success, response.text
        return response.json()

    def drill(self):
        return self.call("GET", "/api/drill").json()

    def sell(self, quantity, price):
        order = {"symbol": "YMH0", "side": "sell", "quantity": quantity, "price": price}
        return self.call("POST", "/api/orders", order)


def alone(server, name="test"):
    server.post("/api/drill", {"name": name})
    return Trainee(server, server.get("/api/drill/trainees")[0])


def new_class(server):
    server.http.delete("/api/drill")
    return server.post("/api/drill", {"name": "test", "class": True})["join_link"].split("=")[1]


def knock(server, code, name):
    body = {"code": code, "name": name}
    return server.http.post("/api/drill/trainees", json=body, headers={"Authorization": ""})


def join(server, code, name):
    return Trainee(server, knock(server, code, name).json())


def until(server, phase):
    wait_for(lambda: server.get("/api/drill")["phase"] == phase, phase)
    clock = server.get("/api/clock")
    return clock["time"][11:-6], clock["speed"]


def test_the_clock_stops_exactly_at_the_question_and_at_the_end(server):
    trainee = alone(server)
    assert until(server, "briefing") == ("08:20:00", 0)
    trainee.post("/api/drill/continue")
    assert until(server, "question") == ("08:21:00", 0)
    assert trainee.call("GET", "/api/drill/debrief.html").status_code == 409
    trainee.sell(2, 24540)
    assert trainee.post("/api/drill/answer", {"answer": 24017})["question"]["right"]
    trainee.post("/api/drill/continue")
    assert until(server, "finished") == ("08:22:00", 0)
    score = trainee.drill()["score"]
    assert (score["score"], score["passed"], score["profit"]) == (100, True, -2 * 100 * 5)


def test_the_pace_sets_the_speed_and_a_pause_holds_it(server):
    trainee = alone(server, "level-1-stops")
    trainee.post("/api/drill/continue")
    assert server.get("/api/clock")["speed"] == 1
    assert trainee.post("/api/drill/pause")["paused"]

    trainee = alone(server, "halt-before-open")
    trainee.post("/api/drill/continue")
    assert server.get("/api/clock")["speed"] == 2
    server.advance_to("2020-03-09T08:25:00")
    assert until(server, "question") == ("08:23:20", 0)
    trainee.post("/api/drill/continue")  # no answer
    trainee.post("/api/drill/continue")
    server.advance_to("2020-03-09T08:24:30")
    assert server.get("/api/clock")["speed"] == 1


def test_a_trainee_rewinds_and_passes_at_the_second_try(server):
    trainee = alone(server)
    trainee.post("/api/drill/continue")
    until(server, "question")
    assert trainee.sell(2, 24533).status_code == 409
    trainee.post("/api/drill/answer", {"answer": "1"})
    trainee.post("/api/drill/continue")
    until(server, "finished")
    assert trainee.drill()["score"]["passed"] is False

    view = trainee.post("/api/drill/rewind", {"checkpoint": 1})
    assert until(server, "running") == ("08:20:40", 0)
    assert (view["mistakes"], view["messages"], view["rewinds"]) == ([], [], 1)
    trainee.sell(2, 24540)
    trainee.post("/api/drill/continue")
    until(server, "question")
    trainee.post("/api/drill/answer", {"answer": "24017"})
    trainee.post("/api/drill/continue")
    until(server, "finished")
    assert trainee.drill()["score"]["score"] == 100
    assert "Rewound once" in trainee.call("GET", "/api/drill/debrief.html").text


def test_rounds_follow_one_another_and_a_rewind_crosses_them(tmp_path):
    text = "rulebooks = [2019, 2021]" + SHORT_DRILL.replace("as_of = 08:30:00", "")
    with ServedDrill(write(tmp_path, text, "")) as server:
        trainee = Trainee(server, server.facts["trainee"])
        for rulebook, limit, last in (
            ("2019", 24534, "between_rounds"),
            ("2021", 24017, "finished"),
        ):
            assert server.get("/api/market")["rulebook"] == rulebook
            assert "has not started" in trainee.sell(2, 24540).json()["text"]
            trainee.post("/api/drill/continue")
            until(server, "question")
            trainee.sell(2, 24540)
            trainee.post("/api/drill/answer", {"answer": limit})
            trainee.post("/api/drill/continue")
            until(server, last)
            refused = not trainee.call("POST", "/api/drill/continue").is_success
            assert refused == (last == "finished")
        assert trainee.drill()["score"]["score"] == 100
        view = trainee.post("/api/drill/rewind", {"checkpoint": 1})
        assert (view["round"], view["score"]["score"]) == (1, 0)
        assert server.get("/api/market")["rulebook"] == "2019"


def test_a_class_trades_by_http_and_fix_and_is_exported(server):
    code = new_class(server)
    names = ['=HYPERLINK("x","y")', "Zoë <img src=x onerror=alert(1)>", "Idle, {{7*7}}"]
    by_http, by_fix, idle = (join(server, code, name) for name in names)
    server.post("/api/drill/continue", {})
    until(server, "question")

    by_http.sell(2, 24540)
    fix = by_fix.fix
    with QuickFixClient(
        fix["port"], fix["sender_comp_id"], logon_fields={554: fix["password"]}
    ) as client:
        client.expect("8", {11: client.order("YMH0", "sell", 2, 24533), 150: "8"})
        client.expect("8", {11: client.order("YMH0", "sell", 2, 24540), 39: "2"})
    for trainee in (by_http, by_fix):
        assert not trainee.post("/api/drill/answer", {"answer": "24017"})["question"]["closed"]
    assert server.post("/api/drill/continue", {})["question"]["right_answers"] == 2
    assert idle.call("POST", "/api/drill/answer", {"answer": "24017"}).status_code == 400
    server.post("/api/drill/continue", {})
    until(server, "finished")

    text = server.http.get("/api/drill/scoreboard.csv").content.decode("utf-8-sig")
    rows = [
        (row["name"], row["account"], row["score"], row["passed"], row["mistakes"], row["profit"])
        for row in csv.DictReader(io.StringIO(text))
    ]
    assert rows == [
        ("'" + names[0], "TRAINEE1", "100", "yes", "0", "-1000.0"),
        (names[1], "TRAINEE2", "95", "yes", "1", "-1000.0"),
        (names[2], "TRAINEE3", "0", "no", "0", "-1000.0"),
    ]
    page = server.http.get("/api/drill/debrief.html", params={"account": "TRAINEE2"}).text
    assert "Zoë &lt;img src=x" in page and "<img src=x" not in page
    assert "price 24533 is below the 5% limit 24534 (25827 - 1293), Rule 27102.D.2" in page

    # The class stays for the next drill, from a clean start.
    server.post("/api/drill", {"name": "test", "class": True})
    assert (by_fix.drill()["phase"], by_fix.drill()["score"]["score"]) == ("briefing", 0)
    assert by_fix.call("GET", "/api/accounts/TRAINEE2").json()["positions"] == {"YMH0": 2}


def test_a_trainee_gives_no_operator_command_and_reaches_no_other_account(server):
    code = new_class(server)
    trainee, other = join(server, code, "One"), join(server, code, "Two")
    server.post("/api/drill/continue", {})
    until(server, "question")
    order = other.sell(1, 24600).json()["order_id"]
    for method, path, body in [
        ("POST", "/api/commands", {"type": "halt"}),
        ("POST", "/api/clock", {"speed": 100}),
        ("GET", "/api/drills", None),
        ("POST", "/api/drill", {"name": "test"}),
        ("DELETE", "/api/drill", None),
        ("POST", "/api/drill/continue", None),
        ("POST", "/api/drill/pause", None),
        ("POST", "/api/drill/rewind", {"checkpoint": 0}),
        ("GET", "/api/drill/trainees", None),
        ("DELETE", "/api/drill/trainees/TRAINEE2", None),
        ("GET", "/api/drill/scoreboard.csv", None),
        ("GET", "/api/drill/debrief?account=TRAINEE2", None),
        ("GET", "/api/drill/debrief.html?account=TRAINEE2", None),
        ("GET", "/api/accounts/TRAINEE2", None),
        ("GET", "/api/scenario", None),
        ("GET", "/api/fix/sessions", None),
        ("POST", "/api/orders", {"symbol": "YMH0", "side": "buy", "quantity": 1, "account": "X"}),
    ]:
        assert trainee.call(method, path, body).status_code == 403, (method, path)
    assert not trainee.call("DELETE", f"/api/orders/{order}").is_success
    assert [each["order_id"] for each in other.call("GET", "/api/orders").json()] == [order]


def test_a_trainees_fix_password_is_for_that_account_alone(server):
    code = new_class(server)
    trainee, other = join(server, code, "One"), join(server, code, "Two")
    password = {554: trainee.fix["password"], 141: "Y"}
    for sender in (other.account, "ANYONE"):
        client = RawClient(server.fix_port, sender)
        client.send_logon(password)
        assert "password" in client.expect("5")[58]
        client.close()
    client = RawClient(server.fix_port, trainee.account).log_on(password)
    for account in (other.account, "SPARE"):
        client.expect("8", {11: client.order("YMH0", "sell", 1, 24540, {1: account}), 150: "8"})
    assert server.get(f"/api/accounts/{other.account}")["positions"] == {"YMH0": 2}

    assert server.http.delete(f"/api/drill/trainees/{trainee.account}").status_code == 204
    client.wait_closed()
    assert trainee.call("GET", "/api/drill").status_code == 401
    assert [row["name"] for row in server.get("/api/drill")["scoreboard"]] == ["Two"]


def test_the_stream_tells_a_trainee_nothing_of_the_future_or_of_others(server):
    code = new_class(server)
    trainee, other = join(server, code, "One"), join(server, code, "Two")

    def frame(token):
        with connect(server.url.replace("http", "ws") + "/api/stream", proxy=None) as socket:
            socket.send(json.dumps({"token": token, "account": other.account, "minutes": 5}))
            return socket.recv(PATIENCE)

    other.sell(1, 24540)
    other.sell(1, 24600)
    seen = frame(trainee.token)
    assert json.loads(seen)["drill"]["phase"] == "briefing"
    hidden = ["hurry", "What will", "Forty", "That was all", "24017", code, '"Two"', other.account]
    assert [each for each in [*hidden, other.fix["password"]] if each in seen] == []
    assert other.account not in trainee.call("GET", "/api/trades?symbol=YMH0").text
    assert json.loads(frame(None))["drill"] is None


@pytest.mark.parametrize("name", ["", "   ", "x" * 41, "bell\a", "right\u202eleft", "ONE"])
def test_a_bad_or_taken_name_is_refused(server, name):
    code = new_class(server)
    join(server, code, "One")
    assert knock(server, code, name).status_code == 400
    assert len(server.get("/api/drill/trainees")) == 1


def test_joining_needs_this_class_s_code(server):
    old = new_class(server)
    new_class(server)
    assert [knock(server, code, "A").status_code for code in (old, "", "é")] == [403] * 3
    alone(server)
    assert knock(server, "", "A").status_code == 403


def test_a_request_cannot_name_a_file_and_a_refused_one_changes_nothing(server):
    trainee = alone(server)
    response = server.http.post("/api/drill", json={"name": server.arguments[0]})
    assert (response.status_code, response.json()["code"]) == (404, "unknown_drill")
    assert server.http.post("/api/drill", json={"name": "test", "trainee": ""}).status_code == 400
    assert trainee.drill()["phase"] == "briefing"


def test_loading_a_scenario_ends_the_drill_and_opens_fix_again(server):
    trainee = join(server, new_class(server), "One")
    server.post("/api/scenario", {"name": "2020-03-09"})
    assert server.http.get("/api/drill").json()["code"] == "no_drill"
    assert trainee.call("GET", "/api/orders").status_code == 401
    RawClient(server.fix_port, "ANYONE").log_on().log_out()
    assert "Traceback" not in server.log
