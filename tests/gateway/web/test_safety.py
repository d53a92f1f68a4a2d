"""Tokens, other origins, and the stated bounds."""

import json
import re
import socket

import httpx
import pytest
from starlette.responses import Response
from websockets.exceptions import ConnectionClosed, InvalidStatus

from exchange.model.errors import UserError
from exchange.runtime.slices import Slices
from gateway.settings.web import WebSettings
from gateway.web.access import Access
from gateway.web.listener import Listener
from gateway.web.middleware import Middleware, RateLimiter
from tests.support.server import PATIENCE, wait_for
from tests.support.web import Exchange

ORDER = {"symbol": "YMH0", "side": "buy", "quantity": 1, "price": 24600}
PUBLIC = re.compile(
    r"/metrics|/api/(health|clock|market|instruments|trades|timeline|series|fixings|fix/dict).*"
)
TRAINEES = re.compile(r"/api/(orders|flatten|fills|exercises|assignments|accounts/).*")


def routes(exchange):
    return [(method, re.sub(r"\{\w+\}", "1", path)) for method, path in exchange.routes()]


def test_every_change_and_all_account_data_need_a_token(running):
    guarded = [(m, p) for m, p in routes(running) if m != "GET" or not PUBLIC.fullmatch(p)]
    assert len(guarded) > 15
    for method, path in guarded:
        assert running.refused(method, path, token=None)[:2] == (401, "no_token"), path
        assert running.refused(method, path, token="guess")[:2] == (401, "bad_token"), path


def test_a_trainee_has_no_operator_route(running):
    token = running.trainee("ANN")
    barred = [
        (method, path)
        for method, path in routes(running)
        if not TRAINEES.fullmatch(path) and (method != "GET" or not PUBLIC.fullmatch(path))
    ]
    assert {("POST", "/api/clock"), ("GET", "/api/scenario"), ("GET", "/api/accounts")} < {*barred}
    for method, path in barred:
        assert running.refused(method, path, token=token)[:2] == (403, "operator_only"), path


def test_a_trainee_has_no_other_account(exchange):
    token = exchange.trainee("ANN")
    other = exchange.order("BEN", "sell", 2, 24600, self_match_id="desk")["order_id"]
    for method, path, body in [
        ("POST", "/api/orders", ORDER | {"account": "BEN"}),
        ("POST", "/api/exercises", {"symbol": "OYMH0 C25000", "quantity": 1, "account": "BEN"}),
        ("DELETE", "/api/orders?account=BEN", None),
        ("GET", "/api/accounts/BEN", None),
        *(("GET", f"/api/{each}?account=BEN", None) for each in ("orders", "fills", "assignments")),
    ]:
        assert exchange.refused(method, path, body, token=token)[:2] == (403, "not_your_account")
    for method in ("GET", "PATCH", "DELETE"):
        assert exchange.refused(method, f"/api/orders/{other}", token=token)[0] == 404
    assert exchange.get("/api/orders", token=token) == []

    # Borrowing another's self-match ID would cancel their order.
    bought = exchange.send("POST", "/api/orders", ORDER | {"self_match_id": "desk"}, token=token)
    assert (bought.json()["account"], bought.json()["status"]) == ("ANN", "filled")
    assert "BEN" not in bought.text + exchange.send("GET", "/api/fills", token=token).text


def test_the_stream_shows_a_trainee_no_future_and_no_other_account(exchange):
    token = exchange.trainee("ANN")
    exchange.trade("ANN", "BEN", 1, 24600)
    wanted = {"account": "BEN", "minutes": 30, "series": ""}
    with exchange.stream(token=exchange.token, **wanted) as stream:
        seen = json.dumps(stream.until(bool))
        assert "A secret title" in seen
        assert "BEN" in seen
    for each in (token, None):
        with exchange.stream(token=each, **wanted) as stream:
            seen = json.dumps(stream.until(bool))
            assert "secret" not in seen
            assert "BEN" not in seen
            assert ("ANN" in seen) == bool(each)


def test_a_revoked_token_stops_working_on_an_open_stream_too(exchange):
    token = exchange.trainee("ANN")
    with exchange.stream(token=token) as stream:
        stream.until(lambda state: state["account"]["name"] == "ANN")
        exchange.call(exchange.server.web.access.revoke, token)
        assert stream.until(lambda state: state["viewer"]["role"] == "guest")["account"] is None
    assert exchange.refused("POST", "/api/orders", ORDER, token=token)[0] == 401


@pytest.mark.parametrize("origin", ["https://other.example", "http://127.0.0.1:1", "null"])
def test_another_origin_is_refused_even_with_the_token(running, origin):
    headers = {"Origin": origin}
    assert running.refused("POST", "/api/orders", ORDER, headers=headers)[1] == "foreign_origin"
    preflight = running.send("OPTIONS", "/api/orders", headers=headers)
    assert "access-control-allow-origin" not in preflight.headers
    with pytest.raises(InvalidStatus, match="403"):
        running.socket(origin=origin)


def test_a_rebound_name_is_refused_and_our_own_are_not(running):
    def status(name):
        host = f"{name}:{running.port}"
        headers = {"Host": host, "Origin": f"http://{host}"}
        return running.send("GET", "/api/clock", headers=headers).status_code

    assert [status(name) for name in ("localhost", "127.0.0.1", "[::1]")] == [200] * 3
    assert [status(name) for name in ("other.example", "localhost.example", "[")] == [403] * 3


@pytest.mark.parametrize(("bound_to", "status"), [("127.0.0.1", 403), ("0.0.0.0", 204)])
async def test_a_dotless_name_passes_only_off_loopback(bound_to, status):
    slices = Slices(lambda: True)
    guard = Middleware(Response(status_code=204), WebSettings(), Access("token"), bound_to, slices)
    async with httpx.AsyncClient(transport=httpx.ASGITransport(guard)) as client:  # no socket
        assert (await client.get("http://exchange:8080/")).status_code == status
        assert (await client.get("http://exchange.example:8080/")).status_code == 403


@pytest.fixture(scope="module")
def strict():
    bounds = {"max_body_bytes": 1000, "max_streams": 2, "max_connections": 12, "stalled_seconds": 1}
    with Exchange(web=WebSettings(allowed_hosts=["desk.example"], **bounds)) as exchange:
        yield exchange


def connect(exchange):
    """With a small window, so that the server's own buffer soon fills."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    client.settimeout(PATIENCE)
    client.connect(("127.0.0.1", exchange.port))
    return client


def test_a_listed_name_is_served(strict):
    headers = {"Host": "desk.example", "Origin": "https://desk.example"}
    assert strict.get("/api/clock", headers=headers)["speed"] == 0


def test_a_large_body_is_refused_whether_or_not_it_says_so(strict):
    for content in (b" " * 1001, iter([b" " * 600] * 2)):
        status, _, text = strict.refused("POST", "/api/orders", content=content)
        assert (status, text) == (413, "the body is over 1000 bytes (max_body_bytes)")


@pytest.mark.parametrize(
    "sent",
    [
        b"",
        b"GET /api/clock HTTP/1.1\r\nHo",
        b"GET /plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3,
    ],
    ids=["says nothing", "sends half a request", "reads no answer"],
)
def test_a_stalled_connection_is_cut_off(strict, sent):
    listener = strict.server.web.listener
    before = listener.cut_off
    with connect(strict) as client:
        client.sendall(sent)
        wait_for(lambda: listener.cut_off > before)
    assert strict.get("/api/health")["status"] == "ok"


def test_a_websocket_that_stops_reading_is_cut_off_while_another_is_served(strict):
    streams = strict.server.web.streams
    handshake = (
        b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\n"
        b"Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
        b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    with connect(strict) as deaf:
        deaf.sendall(handshake)
        assert deaf.recv(12) == b"HTTP/1.1 101"
        deaf.sendall(b"\x81\x82\0\0\0\0{}")  # a text frame, masked with zeros
        assert deaf.recv(1)
        wait_for(lambda: streams.count == 0)
        with strict.stream() as stream:
            assert stream.until(bool)["book"]["status"]["symbol"] == "YMH0"
    wait_for(lambda: streams.count == 0)


def test_connections_and_streams_are_counted_against_their_bounds():
    with Exchange(web=WebSettings(max_streams=1, max_connections=3)) as exchange:
        with exchange.stream() as first:
            first.until(bool)
            with exchange.socket() as second, pytest.raises(ConnectionClosed, match="max_streams"):
                second.recv(PATIENCE)
        listener = exchange.server.web.listener
        wait_for(lambda: listener.connections == 0)
        with connect(exchange), connect(exchange), connect(exchange):
            wait_for(lambda: listener.connections == 3)
            assert exchange.send("GET", "/api/clock").status_code == 503
        wait_for(lambda: listener.connections == 0)
        assert exchange.get("/api/clock")


def test_pace_spaces_out_a_flooder_alone():
    pace = RateLimiter(per_second=4)
    assert [pace.delay("flooder", 0) for _ in range(7)] == [0, 0, 0, 0, 0.25, 0.5, 0.75]
    assert pace.delay("another", 0) == 0
    assert pace.delay("flooder", 10) == 0


def test_a_flooder_is_slowed_but_still_answered():
    with Exchange(web=WebSettings(requests_per_second=2)) as exchange:
        guard = exchange.server.web.middleware
        wait_for(lambda: exchange.get("/api/clock", token=None) and guard.slowed)
        slowed = guard.slowed
        exchange.get("/api/clock")
        assert guard.slowed == slowed


async def test_a_port_in_use_names_the_flag(running):
    with pytest.raises(UserError, match=rf"port {running.port} is in use.*--http-port"):
        await Listener(Response(), WebSettings()).start("127.0.0.1", running.port)
