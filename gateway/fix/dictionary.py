"""QuickFIX data dictionaries, made from the table."""

import re
from functools import cache
from typing import Final
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from gateway.fix.message import ADMIN_TYPES
from gateway.fix.protocol.table import DIALECTS, FIELDS, HEADER, Dialect, Slot

# The files that a dialect's client needs. The last has the application messages.
FILES: Final = {
    "4.2": ("FIX42.xml",),
    "4.4": ("FIX44.xml",),
    "5.0": ("FIXT11.xml", "FIX50SP2.xml"),
    "ilink2": ("ILINK2.xml",),
}

_TYPES_IN_42: Final = {"SEQNUM": "INT", "NUMINGROUP": "INT", "UTCDATEONLY": "UTCDATE"}


@cache
def dictionaries() -> dict[str, str]:
    """XML text, by file name."""
    v42, v44, v50, ilink = DIALECTS.values()
    return {
        "FIX42.xml": _xml(v42, "FIX.4.2.0", [*v42.messages], True),
        "FIX44.xml": _xml(v44, "FIX.4.4.0", [*v44.messages], True),
        "FIXT11.xml": _xml(v50, "FIXT.1.1.0", [t for t in v50.messages if t in ADMIN_TYPES], True),
        "FIX50SP2.xml": _xml(
            v50, "FIX.5.0.2", [t for t in v50.messages if t not in ADMIN_TYPES], False
        ),
        "ILINK2.xml": _xml(ilink, "FIX.4.2.0", [*ilink.messages], True),
    }


def _xml(dialect: Dialect, version: str, types: list[str], with_header: bool) -> str:
    root = Element(
        "fix", dict(zip(("type", "major", "minor", "servicepack"), version.split("."), strict=True))
    )
    used: set[int] = set()
    _add_slots(SubElement(root, "header"), dialect.own(HEADER) if with_header else [], used)
    messages = SubElement(root, "messages")
    for code in types:
        category = "admin" if code in ADMIN_TYPES else "app"
        name = dialect.messages[code].name
        message = SubElement(messages, "message", name=name, msgtype=code, msgcat=category)
        _add_slots(message, dialect.slots[code], used)
    trailer = SubElement(root, "trailer")
    if with_header:
        SubElement(trailer, "field", name=FIELDS[10].name, required="Y")
        used.add(10)
    SubElement(root, "components")
    fields = SubElement(root, "fields")
    for tag in sorted(used):
        field = FIELDS[tag]
        kind = _TYPES_IN_42.get(field.kind, field.kind) if dialect.is_42 else field.kind
        element = SubElement(fields, "field", number=str(tag), name=field.name, type=kind)
        for each in field.codes:
            if dialect.letter in each.dialects:
                words = "_".join(re.findall(r"\w+", each.meaning)).upper()
                SubElement(element, "value", enum=each.value, description=words)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _add_slots(parent: Element, slots: list[Slot], used: set[int]) -> None:
    for slot in slots:
        used.add(slot.tag)
        required = "Y" if slot.required else "N"
        kind = "group" if slot.members else "field"
        element = SubElement(parent, kind, name=FIELDS[slot.tag].name, required=required)
        _add_slots(element, slot.members, used)
