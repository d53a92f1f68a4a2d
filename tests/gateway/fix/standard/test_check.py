"""The dictionary check, held to the stock dictionaries and to QuickFIX's own verdicts."""

from functools import cache
from pathlib import Path

import pytest
import quickfix

from gateway.fix.message import Message, frame
from gateway.fix.protocol.table import DIALECTS
from gateway.fix.standard import versions
from gateway.fix.standard.check import flaws, ilink_flaws
from tests.support.needs import shared
from tests.support.stock_fix import SOURCES, table_of

STANDARD = ("4.2", "4.4", "5.0")
HEADER = "34=2|49=ME|52=20200204-15:00:00.000|56=EXCHANGE|"
ORDER = "11=a|21=1|55=YMH0|54=1|60=20200204-15:00:00|38=2|40=2|44=25000|"
SOUND = {
    "D": ORDER + "59=6|432=20200320|18=1 5|386=2|336=1|336=3|",
    "G": "41=z|" + ORDER,
    "F": "41=a|11=b|55=YMH0|54=1|60=20200204-15:00:00|38=2|",
    "V": "262=m|263=1|264=5|267=2|269=0|269=1|146=1|55=YMH0|",
    "2": "7=1|16=0|",
    "A": "98=0|108=30|141=Y|",
}


def message(dialect, kind, body, header=HEADER):
    text = f"35={kind}|{header}{body}".replace("|", "\x01")
    return Message(frame(DIALECTS[dialect].begin_string, text.encode()))


def found(dialect, kind, body, **how):
    return [(each.tag, each.reason) for each in flaws(message(dialect, kind, body), dialect, **how)]


@pytest.mark.parametrize("version", SOURCES)
def test_the_tables_hold_the_facts_of_the_stock_dictionaries(version):
    assert Path(versions.__file__).with_name(f"{version}.txt").read_text() == table_of(version)


@cache
def stock(name):
    return quickfix.DataDictionary(str(shared(f"data/fix/{name}")))


def quickfix_takes(dialect, sent):
    dictionary = stock(f"FIX{dialect.replace('.', '')}.xml")
    try:
        dictionary.validate(quickfix.Message(sent.raw.decode(), dictionary, True))
    except Exception:
        return False
    return True


@pytest.mark.parametrize("dialect", ["4.2", "4.4"])
@pytest.mark.parametrize("kind", SOUND)
def test_each_field_dropped_emptied_mistyped_or_doubled_gets_quickfixs_verdict(dialect, kind):
    fields = SOUND[kind].split("|")[:-1]
    assert found(dialect, kind, SOUND[kind]) == []
    for place, field in enumerate(fields):
        tag = field.partition("=")[0]
        changes = [[], [field, field], [field, "999=x"], [field, "150=0"]]
        # QuickFIX takes any text for a date, and does not look at the values in a group.
        if tag not in ("432", "336", "269") and (kind, tag) != ("V", "55"):
            changes += [[f"{tag}="], [f"{tag}=~"], [f"{tag}=zz"]]
        for change in changes:
            body = "|".join([*fields[:place], *change, *fields[place + 1 :], ""])
            sent = message(dialect, kind, body)
            assert (not flaws(sent, dialect)) == quickfix_takes(dialect, sent), body


@pytest.mark.parametrize("dialect", STANDARD)
@pytest.mark.parametrize(
    ("old", "new", "tag", "reason"),
    [
        ("44=25000|", "44=25000|4999=x|", 4999, "0"),
        ("11=a|", "", 11, "1"),
        ("44=25000|", "44=25000|112=x|", 112, "2"),
        ("55=YMH0", "55=", 55, "4"),
        ("54=1", "54=Z", 54, "5"),
        ("60=20200204-15:00:00", "60=yesterday", 60, "6"),
        ("60=20200204", "60=20200230", 60, "6"),
        ("38=2", "38=+2", 38, "6"),
        ("40=2|", "40=2|40=1|", 40, "13"),
        ("44=25000|", "44=25000|50=ME|", 50, "14"),
        ("44=25000|", "44=25000|78=1|80=2|", 80, "15"),
        ("44=25000|", "44=25000|78=2|79=A|", 78, "16"),
    ],
)
def test_a_flaw_has_its_tag_and_reason(dialect, old, new, tag, reason):
    assert found(dialect, "D", ORDER) == []
    assert found(dialect, "D", ORDER.replace(old, new)) == [(tag, reason)]


def test_a_flaw_says_what_is_wrong():
    [flaw] = flaws(message("4.4", "D", ORDER + "77=X|"), "4.4")
    assert flaw.text == "PositionEffect (77) must be one of C, F, O, R, not 'X'"
    assert flaw.rule == "Value is incorrect (out of range) for this tag"


@pytest.mark.parametrize("dialect", STANDARD)
def test_the_venues_tags_and_a_clients_own_are_allowed(dialect):
    assert found(dialect, "D", ORDER + "7928=7|5001=x|", own_tags={5001}) == []
    assert found(dialect, "*", "") == [(35, "11")]


def test_real_ilink_orders_pass_and_each_required_tag_is_missed():
    lines = shared("data/fix/ilink2-messages-2013.txt").read_text().replace(";", "|").splitlines()
    sent = [line.rstrip("|") + "|" for line in lines if "|56=CME|" in line]
    assert len(sent) == 6
    for line in sent:
        order = Message(line.replace("|", "\x01").encode())
        assert flaws(order, "ilink2") + ilink_flaws(order) == []
        for tag in (1, 50, 57, 107, 142, 204, 1028, 9702):
            short = Message(order.raw.replace(f"\x01{tag}={order[tag]}".encode(), b""))
            assert [(each.tag, each.reason) for each in ilink_flaws(short)] == [(tag, "1")]
