"""FIX's order state matrices, by their numbers in 4.4, in each version.

A script's lines: `D`, `G`, `F` and `H` are requests, with their IDs and tags; `fill N` is a trade
by somebody else; and `>` is the next answer: ClOrdID, OrigClOrdID, ExecType (9 for a cancel
reject), OrdStatus, OrderQty, CumQty, LeavesQty. `?` comes only to a session with pending reports.

Left out: B.1.e and D.2.b to D.2.d (no request stays pending here), E.1.a, E.1.c to E.1.f and H.1.b
to H.1.d (no restatements), K.1.b (no cancel on a halt), and the stopped, telephoned and transferred
orders of L.
"""

import re
from decimal import Decimal

import pytest

from tests.support.fix import new_id
from tests.support.fix_venue import RunningVenue

NEW = "D X - 38=10; ?X - A A 10 0 10; >X - 0 0 10 0 10;"
PART = f"{NEW} fill 2; >X - F 1 10 2 8;"
MATRICES = {
    "A.1.a": f"{PART} fill 1; >X - F 1 10 3 7; fill 7; >X - F 2 10 10 0",
    "A.1.a rejected": "D X - 38=10 44=24000; ?X - A A 10 0 10; >X - 8 8 10 0 0",
    "A.1.b": f"{PART} next day; >X - C C 10 2 0",
    "B.1.a": f"{NEW} F Y X; ?Y X 6 6 10 0 10; >Y X 4 4 10 0 0",
    "B.1.b": f"{PART} fill 3; F Y X; >X - F 1 10 5 5; ?Y X 6 6 10 5 5; >Y X 4 4 10 5 0",
    "B.1.c": f"{NEW} fill 10; F Y X; >X - F 2 10 10 0; >Y X 9 2",
    "B.1.d": "D X - 38=10; F Y X; ?X - A A 10 0 10; >X - 0 0 10 0 10; ?Y X 6 6 10 0 10;"
    ">Y X 4 4 10 0 0",
    "B.1.f": "F Y X; >Y X 9 8",
    "C.1.a": f"{NEW} G Y X 38=11; ?Y X E E 10 0 10; >Y X 5 0 11 0 11; fill 1; >Y - F 1 11 1 10",
    "C.1.b": f"{PART} G Y X 38=12; ?Y X E E 10 2 8; >Y X 5 1 12 2 10; fill 10; >Y - F 2 12 12 0",
    "C.1.c": f"{NEW} fill 10; >X - F 2 10 10 0; G Y X 38=12; >Y X 9 2",
    "C.2.a": f"{NEW} fill 10; G Y X 38=10 44=24999; >X - F 2 10 10 0; >Y X 9 2",
    "C.3.a": f"{PART} G Y X 38=8; ?Y X E E 10 2 8; >Y X 5 1 8 2 6; fill 6; >Y - F 2 8 8 0",
    "C.3.b": f"{PART} G Y X 38=2; ?Y X E E 10 2 8; >Y X 5 2 2 2 0; H Y -; >Y - I 2 2 2 0",
    "C.3.c": f"{PART} G Y X 38=1; ?Y X E E 10 2 8; >Y X 5 2 2 2 0",
    "D.1.a": f"{PART} G Y X 38=8; ?Y X E E 10 2 8; >Y X 5 1 8 2 6; G Z Y 38=6; ?Z Y E E 8 2 6;"
    ">Z Y 5 1 6 2 4",
    "D.1.b": f"{PART} G Y X 38=1.5; >Y X 9 1; G Z X 38=6; ?Z X E E 10 2 8; >Z X 5 1 6 2 4",
    "D.1.c": f"{PART} G Y X 38=8 44=24000; ?Y X E E 10 2 8; >Y X 9 1; G Z X 38=6;"
    "?Z X E E 10 2 8; >Z X 5 1 6 2 4",
    "D.2.a": f"{PART} G Y X 38=8; G Z Y 38=7; ?Y X E E 10 2 8; >Y X 5 1 8 2 6; ?Z Y E E 8 2 6;"
    ">Z Y 5 1 7 2 5",
    "chained to a refused request": f"{PART} G Y X 38=8 44=24000; G Z Y 38=7; ?Y X E E 10 2 8;"
    ">Y X 9 1; ?Z X E E 10 2 8; >Z X 5 1 7 2 5",
    "chained to a replaced ID": f"{PART} G Y X 38=8; G Z X 38=7; F W X; ?Y X E E 10 2 8;"
    ">Y X 5 1 8 2 6; >Z Y 9 1; >W Y 9 1; H Y -; >Y - I 1 8 2 6",
    "another side or instrument": f"{NEW} F Y X 54=2; >Y X 9 0; F Z X 55=YMM0; >Z X 9 0;"
    "F V X 200=202006; >V X 9 0; F U X 55=IBM; >U X 9 0; F W X 37=999; >W X 9 0",
    "E.1.b": f"{PART} operator; >X - 4 4 10 2 0",
    "F.1.a": f"{PART} D X - 38=20; >X - 8 1 10 2 8; fill 8; >X - F 2 10 10 0",
    "F.1.b": f"{NEW} D X - 38=10 97=Y; >X - I 0 10 0 10; D X - 38=20; >X - 8 0 10 0 10;"
    "D Y - 38=15 97=Y; ?Y - A A 15 0 15; >Y - 0 0 15 0 15",
    "G.1.a": f"{PART} H Y -; >Y - I 8 - 0 0",
    "G.1.b": f"{NEW} H X -; >X - I 0 10 0 10",
    "G.1.c": f"{PART} H X -; >X - I 1 10 2 8; fill 8; >X - F 2 10 10 0; H X -; >X - I 2 10 10 0",
    "H.1.a": "D X - 38=10 59=1; ?X - A A 10 0 10; >X - 0 0 10 0 10; fill 2; >X - F 1 10 2 8;"
    "next day; H X -; >X - I 1 10 2 8; fill 1; >X - F 1 10 3 7",
    "I.1.a": "fill 9; D X - 38=10 59=4; ?X - A A 10 0 10; >X - 0 0 10 0 10; >X - 4 4 10 0 0",
    "I.1.b": "fill 1; D X - 38=10 59=3; ?X - A A 10 0 10; >X - 0 0 10 0 10; >X - F 1 10 1 9;"
    ">X - 4 4 10 1 0",
    "J.1.a": f"{NEW} fill 10; >X - F 2 10 10 0; adjust; >X - G 2 10 10 0; bust; >X - H 4 10 0 0",
    "J.1.b": f"{PART} fill 3; >X - F 1 10 5 5; bust; >X - H 1 7 2 5",
    "J.1.c": f"{PART} F Y X; ?Y X 6 6 10 2 8; >Y X 4 4 10 2 0; bust; >Y - H 4 10 0 0",
    "K.1.a": f"{NEW} halt; H X -; >X - I 0 10 0 10; resume; fill 10; >X - F 2 10 10 0",
    "an ID again on the next day": f"{NEW} F Y X; ?Y X 6 6 10 0 10; >Y X 4 4 10 0 0; next day;"
    "D X - 38=10 43=Y 122=now; ?X - A A 10 0 10; >X - 0 0 10 0 10; F Y X 97=Y;"
    "?Y X 6 6 10 0 10; >Y X 4 4 10 0 0",
    "an ID again with other terms": f"{NEW} next day; >X - C C 10 0 0; D X - 38=7 97=Y;"
    "?X - A A 7 0 7; >X - 0 0 7 0 7",
}
PENDING = [f"P{number}" for number in range(3 * len(MATRICES))]


@pytest.fixture(scope="module")
def shared_venue():
    sessions = [{"comp_id": name, "pending_reports": True} for name in PENDING]
    with RunningVenue(settings={"session": sessions}) as running:
        yield running


def in_42(wanted):
    """Before 4.3, ExecType repeats OrdStatus, and Replaced is a status of an unfilled order."""
    kind, status = wanted[2:4]
    if kind in "FI":
        wanted[2] = status
    elif kind in "GH":
        wanted[2] = "2" if status == "2" else "1"
    elif (kind, status) == ("5", "0"):
        wanted[3] = "5"


def act(exchange, word, rest, trades):
    if word == "fill":
        events = exchange.order("YMH0", "sell", int(rest[0]), 25000)
        trades += [each.id for each in events if type(each).__name__ == "Trade"]
    elif word == "next":
        exchange.advance_to("2020-03-10T09:00:00")
    elif word in ("bust", "adjust"):
        price = {"price": Decimal(25001)} if word == "adjust" else {}
        exchange.command(word, trade=trades[-1], force=True, **price)
    else:
        exchange.command({"operator": "cancel_orders"}.get(word, word))


@pytest.mark.parametrize("pending", [False, True])
@pytest.mark.parametrize("dialect", ["4.2", "4.4", "5.0"])
@pytest.mark.parametrize("name", MATRICES)
def test_matrix(exchange, name, dialect, pending):
    client = exchange.trader(PENDING.pop() if pending else new_id("C"), dialect)
    seen, expected, trades, unsent = [], [], [], b""
    for line in [*filter(None, map(str.strip, MATRICES[name].split(";"))), "."]:
        word, *rest = line.split()
        if word in "DGFH":
            fields = {11: rest[0], 41: None if rest[1] == "-" else rest[1], 55: "YMH0", 54: 1}
            fields |= {40: 2, 44: 25000} if word in "DG" else {}
            fields |= {int(tag): text for tag, text in re.findall(r"(\d+)=(\S+)", line)}
            if 122 in fields:
                fields[52] = fields[122] = "20991231-00:00:00"
            unsent += client.encode(word, fields)  # requests in a row arrive together
            continue
        client.socket.sendall(unsent)
        seen += (
            [each for each in client.drain() if each.type != "f"] if unsent or word == "." else []
        )
        unsent = b""
        if word[0] == ">" or (word[0] == "?" and pending):
            expected.append([word[1:], *rest])
            if dialect == "4.2":
                in_42(expected[-1])
        elif word[0] not in "?.":
            act(exchange, word, rest, trades)
    tags = {"8": (11, 41, 150, 39, 38, 14, 151), "9": (11, 41, 35, 39)}
    assert [[each.get(tag, "-") for tag in tags[each.type]] for each in seen] == expected
    ids = [each[17] for each in seen if each.get(17, "0") != "0"]
    assert len(set(ids)) == len(ids)
