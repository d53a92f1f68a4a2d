"""The inspector on written-out sessions. `>` is the client, and `<` the exchange."""

import pickle

import pytest

from gateway.fix.message import Message, build
from limitdown.certification.inspection.flaws import RULES
from limitdown.certification.inspection.inspector import Inspector

TIME = "20260302-15:00:00"
TERMS = f"55=YMH6|54=1|60={TIME}|38=5"
ORDER = f"{TERMS}|40=2|44=100"
WORKING = f"> A 98=0|108=30\n< A 98=0|108=30\n> D 11=a|1=X|{ORDER}\n< 8 11=a|37=7|150=0|39=0\n"
REPLACED = f"> G 11=b|41=a|{ORDER}\n< 8 11=b|41=a|37=7|150=5|39=0\n"
REFUSED = f"> G 11=b|41=a|{ORDER}\n< 9 11=b|41=a|37=7|39=0\n"
READ = "< 1 112=t\n> 0 112=t\n"
AGAIN = f"43=Y|122={TIME}"


def inspect(text, inspector=None):
    inspector = inspector or Inspector(from_start=True)
    found, numbers = [], {">": 0, "<": 0}
    for line in text.splitlines():
        way, kind, body = line.split(" ", 2)
        fields = dict(field.split("=") for field in body.split("|"))
        numbers[way] += "34" not in fields
        header = {"35": kind, "49": "ME", "56": "EXCHANGE", "34": numbers[way], "52": TIME}
        header |= {tag: fields[tag] for tag in ("43", "97", "122") if tag in fields}
        message = Message(build("FIX.4.4", (header | fields).items()))
        if way == "<":
            inspector.exchange(message)
        else:
            found += inspector.client(message)
    return [(flaw.code, flaw.tag) for flaw in found]


FLAWED = [
    ("> 0 49=YOU", "header_changed", 49),
    ("> 0 34=2", "number_too_low", 34),
    ("> A 98=0|108=30|141=Y", "reset_number", 34),
    ("> 4 36=2", "new_number", 36),
    (f"> 4 34=1|{AGAIN}|123=Y|36=1", "new_number", 36),
    ("> 2 7=9|16=0", "resend_range", 7),
    ("> 2 7=2|16=1", "resend_range", 16),
    ("< 1 112=t\n> 0 112=u", "test_request_id", 112),
    (f"> D 34=2|43=Y|11=a|1=X|{ORDER}", "original_time", 122),
    (f"> D 34=2|43=Y|122=20260302-14:00:00|11=a|1=X|{ORDER}", "original_time", 122),
    (f"> D 34=2|{AGAIN}|11=a|1=X|{ORDER}|38=777", "resend_changed", 38),
    (f"> D 34=2|{AGAIN}|11=a|{ORDER}", "resend_changed", 1),
    (f"> D 97=Y|11=a|1=X|{ORDER}|44=101", "resend_changed", 44),
    (f"> 0 34=9|{AGAIN}", "session_message_resent", 35),
    (f"> D 11=a|{ORDER}", "id_reused", 11),
    (f"> F 11=a|41=a|{TERMS}", "id_reused", 11),
    (f"> F 11=c|41=z|{TERMS}", "unknown_order", 41),
    (f"> F 11=c|41=z|37=7|{TERMS}", "unknown_order", 41),
    (f"{REPLACED}{READ}> F 11=c|41=a|{TERMS}", "stale_id", 41),
    (f"{REPLACED}< 0 52=20260302-15:00:05\n> F 11=c|41=a|{TERMS}", "stale_id", 41),
    (f"{REFUSED}{READ}> F 11=c|41=b|{TERMS}", "stale_id", 41),
    (f"> F 11=c|41=a|37=8|{TERMS}", "other_order_id", 37),
    (f"> F 11=c|41=a|{TERMS}|55=IBM", "other_instrument", 55),
    ("> H 11=a|55=YMH6|54=2", "other_side", 54),
    (f"> F 11=c|41=a|{TERMS}|38=6", "other_quantity", 38),
    (f"> F 11=c|41=a|{TERMS}|1=Y", "other_account", 1),
    (f"> D 11=b|{ORDER}|38=1.5", "quantity", 38),
    (f"> D 11=b|{ORDER}|111=6", "quantity", 111),
    (f"> D 11=b|{TERMS}|40=2", "term_missing", 44),
    (f"> D 11=b|{ORDER}|40=4", "term_missing", 99),
    (f"> D 11=b|{ORDER}|59=6", "term_missing", 432),
    (f"> q 11=b|530=1|60={TIME}", "term_missing", 55),
    (f"> D 11=b|{ORDER}|40=1", "term_contradicts", 44),
    (f"> D 11=b|{ORDER}|432=20260304", "term_contradicts", 432),
]


@pytest.mark.parametrize(("lines", "code", "tag"), FLAWED)
def test_a_flaw_has_its_code_and_its_tag(lines, code, tag):
    assert inspect(WORKING + lines) == [(code, tag)]
    assert code in RULES


@pytest.mark.parametrize(
    "lines",
    [
        f"> D 34=2|{AGAIN}|1=X|11=a|{ORDER}|44=100.00",
        f"> D 97=Y|11=a|1=X|{ORDER}|60=20260302-15:00:01",
        f"{REPLACED}> F 11=c|41=a|{TERMS}",  # it crossed the acknowledgement
        f"> G 11=b|41=a|{ORDER}|38=9\n> F 11=c|41=b|{TERMS}|38=9",  # chained before it
        f"{REFUSED}{READ}> F 11=c|41=a|{TERMS}",
        f"< 8 11=a|37=7|150=F|39=1|151=2\n> F 11=c|41=a|{TERMS}|38=2",
        f"< 8 11=a|37=7|150=F|442=2|54=2|39=2\n> F 11=c|41=a|{TERMS}",
        f"< 8 11=old|37=3|150=I|39=0|{TERMS}\n> F 11=c|41=old|{TERMS}",
        "> H 11=old|55=YMH6|54=1",
        f"> D 11=b|{TERMS}|40=1|44=0",
        "> 0 34=50",
        f"> A 34=1|52=20260302-23:00:00|98=0|108=30\n> D 34=2|52=20260302-23:00:00|11=a|{ORDER}",
    ],
)
def test_sound_habits_are_no_flaw(lines):
    assert inspect(WORKING + lines) == []


def test_an_order_from_before_the_first_message_is_not_judged():
    assert inspect(f"> F 34=90|11=c|41=z|{TERMS}\n> 0 34=91|112=earlier", Inspector()) == []


def test_its_memory_stops_growing_and_what_it_forgot_is_not_judged():
    def size_after(orders):
        inspector = Inspector(from_start=True, most=20)
        lines = [f"> D 11={n}|{ORDER}\n< 8 11={n}|37=7{n}|150=0|39=0\n" for n in range(orders)]
        assert inspect("".join(lines) + f"> F 11=c|41=0|{TERMS}", inspector) == []
        return len(pickle.dumps(inspector))

    assert size_after(900) < 1.1 * size_after(200)
