"""The table, held to the stock dictionaries and to the manual."""

from xml.etree import ElementTree

import pytest

from gateway.fix.dictionary import FILES
from gateway.fix.protocol.manual import rules_of_engagement
from gateway.fix.protocol.table import DIALECTS
from tests.support.needs import ROOT, shared


def read_stock(name):
    root = ElementTree.parse(shared(f"data/fix/{name}")).getroot()
    fields = {each.get("name"): each for each in root.find("fields")}
    components = {each.get("name"): each for each in root.iter("component") if len(each)}

    def layout(node, required=True):
        found = {}
        for each in node:
            needed = required and each.get("required") == "Y"
            if each.tag == "component":
                found |= layout(components.get(each.get("name"), ()), needed)
            else:
                found[int(fields[each.get("name")].get("number"))] = needed, each
        return found

    codes = {int(f.get("number")): {v.get("enum") for v in f} for f in fields.values()}
    return {each.get("msgtype"): each for each in root.find("messages")}, layout, codes


@pytest.mark.parametrize("name", ["4.2", "4.4", "5.0"])
def test_all_that_we_can_send_is_standard(name):
    dialect, checked = DIALECTS[name], set()
    for file in FILES[name]:
        messages, layout, codes = read_stock(file)

        def compare(slots, node, where, layout=layout, codes=codes):
            stock, tags = layout(node), [slot.tag for slot in slots]
            assert set(tags) <= set(stock), where
            if node.tag == "group":  # some engines insist on the order
                assert tags == [tag for tag in stock if tag in tags], where
                assert tags[0] == next(iter(stock)), where
            else:
                always = {slot.tag for slot in slots if slot.required}
                assert {tag for tag in stock if stock[tag][0]} <= always, where
            for slot in slots:
                if codes[slot.tag]:
                    assert set(dialect.codes.get(slot.tag, ())) <= codes[slot.tag], (
                        where,
                        slot.tag,
                    )
                if slot.members:
                    compare(slot.members, stock[slot.tag][1], (where, slot.tag))

        for code, message in dialect.messages.items():
            if code in messages and code != "A" and message.direction != "in":
                compare(dialect.slots[code], messages[code], code)
        checked |= set(messages)
    assert set(dialect.messages) <= checked


def test_the_rules_of_engagement_are_current():
    assert (ROOT / "docs/rules-of-engagement.md").read_text("utf-8") == rules_of_engagement()
