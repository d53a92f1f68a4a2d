"""Random order flow through the engine and through the oracle, compared after every command."""

from collections import Counter

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.prices import points
from tests.exchange.engine.oracle import Entry, Oracle
from tests.support.market import Market, level, only

LOWER, UPPER, PROTECTION, LAST = 960, 980, 3, 970  # the protection is 30 at an index of 9700
TICKS = range(LOWER, UPPER + 1)

prices = st.integers(966, 974) | st.integers(LOWER - 2, UPPER + 2)
orders = st.fixed_dictionaries(
    {
        "side": st.sampled_from(["buy", "sell"]),
        "quantity": st.integers(1, 9),
        "price": prices,
        "order_type": st.sampled_from(
            ["limit"] * 6 + ["market", "market_limit", "stop", "stop_limit"]
        ),
        "stop": prices,
        "time_in_force": st.sampled_from(["day"] * 5 + ["gtc", "fak", "fok"]),
        "display_quantity": st.sampled_from([0, 0, 0, 1, 3]),
        "min_quantity": st.sampled_from([0] * 6 + [3]),
        "self_match_id": st.sampled_from(["", "", "a", "b"]),
        "self_match": st.sampled_from(["cancel_resting", "cancel_incoming"]),
    }
)
picks = st.integers(0, 99)
actions = st.one_of(
    *[st.tuples(st.just("new"), orders) for _ in range(7)],
    st.tuples(st.just("cancel"), picks),
    st.tuples(st.just("replace"), picks, st.integers(1, 9), st.none() | prices),
    st.tuples(st.just("halt or resume")),
)

START = Market("2020-03-09T09:00", level(LAST), products=["YM"], controls={"options": False})
START.do("limits", symbol="YMH0", lower=LOWER, upper=UPPER)
SAVED = START.engine.snapshot()


def is_taken(book, sign, terms):
    kind, duration = terms["order_type"], terms["time_in_force"]
    immediate, minimum = duration in ("fak", "fok"), terms["min_quantity"]
    stated = [terms[key] for key in ("price", "stop") if terms[key] is not None]
    return not (
        minimum > terms["quantity"]
        or terms["display_quantity"] > terms["quantity"]
        or (kind == "stop_limit" and sign * (terms["price"] - terms["stop"]) < 0)
        or (immediate and 0 < terms["display_quantity"] < terms["quantity"])
        or ((immediate or minimum) and ("stop" in kind or not book.is_open))
        or ("market" in kind and not (book.is_open and book.side(-sign)))
        or ("stop" in kind and sign * (terms["stop"] - book.last) <= 0)
        or (duration != "gtc" and any(price not in TICKS for price in stated))
    )


def new(m, book, terms):
    kind, sign = terms["order_type"], 1 if terms["side"] == "buy" else -1
    terms = terms | {
        "price": terms["price"] if kind in ("limit", "stop_limit") else None,
        "stop": min(max(terms["stop"], LOWER), UPPER) if "stop" in kind else None,
    }
    taken = only(m.order(**terms), ev.OrderAccepted)
    assert bool(taken) == is_taken(book, sign, terms)
    if taken:
        price = terms["price"]
        if "market" in kind:
            best = book.side(-sign)[0].price
            price = book.cap(sign, best) if kind == "market" else best
        entry = Entry(
            taken[0].order_id,
            sign,
            terms["quantity"],
            price,
            terms["stop"],
            terms["display_quantity"],
        )
        entry.group, entry.incoming_yields = (
            terms["self_match_id"],
            terms["self_match"] == "cancel_incoming",
        )
        minimum = terms["quantity"] if terms["time_in_force"] == "fok" else terms["min_quantity"]
        book.enter(entry, terms["time_in_force"] in ("fak", "fok"), minimum)


def replace(m, book, entry, left, price):
    if entry.stop is not None or price not in (None, *TICKS):
        return
    assert only(m.replace(entry.id, price, quantity=left, deduct_fills=False), ev.OrderReplaced)
    if price in (None, entry.price) and left <= entry.left:
        entry.left, entry.shown = left, min(entry.shown, left)
    else:
        book.entries.remove(entry)
        entry.left, entry.price = left, price or entry.price
        book.enter(entry)


@settings(max_examples=80, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(actions, min_size=30, max_size=70))
def test_the_book_does_what_the_oracle_does(flow):
    m = START
    m.engine, m.log = Engine(m.engine.setup, SAVED), []
    book = Oracle(LOWER, UPPER, PROTECTION, LAST)
    for kind, *details in flow:
        if kind == "new":
            new(m, book, *details)
        elif kind == "halt or resume":
            m.do("halt" if book.is_open else "resume")
            if book.is_open:
                book.is_open = False
            else:
                book.open(TICKS)
        elif book.entries:
            entry = book.entries[details[0] % len(book.entries)]
            if kind == "cancel":
                assert only(m.cancel(entry.id), ev.OrderCancelled)
                book.entries.remove(entry)
            else:
                replace(m, book, entry, *details[1:])
        compare(m, book)
    check_conserved(m)


def compare(m, book):
    printed = [
        (t.buy_order, t.sell_order, points(t.price), t.quantity) for t in only(m.log, ev.Trade)
    ]
    assert printed == book.trades
    assert all(LOWER <= trade[2] <= UPPER for trade in printed)
    working = m.engine.book_orders("YMH0")
    assert {order.order_id for order in working} == {entry.id for entry in book.entries}
    queue = [
        (o.order_id, points(o.price), o.remaining, o.shown)
        for o in working
        if o.stop_price is None and not o.parked
    ]
    assert queue == [(e.id, e.price, e.left, e.shown) for e in book.side(1) + book.side(-1)]
    market = m.engine.market("YMH0")
    if book.is_open:
        assert market.bid < market.ask
    else:
        status = m.status()
        assert (status["indicative_price"], status["indicative_quantity"] or 0) == book.opening(
            TICKS
        )[:2]


def check_conserved(m):
    """Each order's fills add up, and whatever is neither filled nor working was cancelled."""
    filled, last = Counter(), {}
    for event in only(m.log, ev.OrderEvent):
        filled[event.order_id] += event.fill_quantity if isinstance(event, ev.OrderFilled) else 0
        assert event.filled == filled[event.order_id]
        assert (
            isinstance(event, ev.OrderCancelled) or event.filled + event.remaining == event.quantity
        )
        last[event.order_id] = event.remaining
    assert {o.order_id: o.remaining for o in m.engine.orders()} == {
        k: v for k, v in last.items() if v
    }
    volume = sum(trade.quantity for trade in only(m.log, ev.Trade))
    assert (m.engine.position("BUYER", "YMH0"), m.engine.position("SELLER", "YMH0")) == (
        volume,
        -volume,
    )
