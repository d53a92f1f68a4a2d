"""The fields, codes and layouts of each FIX version, read from the tables beside this file.

A table has one row to a line, continued on indented lines:

    all tags: 1-100 102        every tag of the version
    all messages: 0 1 A        every MsgType
    message D: 11* Parties     a body; * marks what is required, and a word is a part
    part Parties: 453[448 447] a shared run of fields, here a repeating group
    type QTY: 38=OrderQty      the fields of one data type, the common ones with their names
    codes 54: 1 2 3            all the values that a field may have

Only the messages that a client may send to an exchange have a body, and only their fields a type.
"""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Final

from msgspec import Struct, field

_TOKEN: Final = re.compile(r"(\w+)(\*?)(\[?)|\]")


class Section(Struct):
    """The fields of a header, a body or one entry of a repeating group, in the standard's order."""

    members: "dict[int, Section | None]" = field(default_factory=dict)  # a group's is its entry
    required: list[int] = field(default_factory=list)

    def tags(self) -> Iterator[int]:
        """With those inside its groups."""
        for tag, entry in self.members.items():
            yield tag
            if entry is not None:
                yield from entry.tags()


class Version:
    """The standard dictionary of one FIX version."""

    def __init__(self, table: str) -> None:
        self.tags: set[int] = set()
        self.message_types: set[str] = set()
        self.kinds: dict[int, str] = {}
        self.names: dict[int, str] = {}
        self.codes: dict[int, frozenset[str]] = {}
        self._layouts: dict[str, str] = {}
        for row in table.replace("\n    ", " ").splitlines():
            self._read(*row.split(":", 1))
        self.header_tags = frozenset((self.section("part header") or Section()).tags())

    def section(self, key: str) -> Section | None:
        """Of a row such as 'part header' or 'message D'."""
        if key not in self._layouts:
            return None
        section = Section()
        self._fill(section, _TOKEN.finditer(self._layouts[key]), True)
        return section

    def _fill(self, section: Section, tokens: Iterator[re.Match[str]], needed: bool) -> None:
        for token in tokens:
            word, mark, opens = token.groups()
            if word is None:
                return
            required = needed and mark == "*"
            if not word.isdigit():
                self._fill(section, _TOKEN.finditer(self._layouts[f"part {word}"]), required)
                continue
            entry = section.members[int(word)] = Section() if opens else None
            if entry is not None:
                self._fill(entry, tokens, True)
            if required:
                section.required.append(int(word))

    def _read(self, key: str, text: str) -> None:
        kind, name = key.split()
        if key == "all tags":
            for first, _, last in (each.partition("-") for each in text.split()):
                self.tags.update(range(int(first), int(last or first) + 1))
        elif key == "all messages":
            self.message_types.update(text.split())
        elif kind == "type":
            for tag, _, field_name in (each.partition("=") for each in text.split()):
                self.kinds[int(tag)] = name
                if field_name:
                    self.names[int(tag)] = field_name
        elif kind == "codes":
            self.codes[int(name)] = frozenset(text.split())
        else:
            self._layouts[key] = text


@cache
def version(dialect: str) -> Version:
    """The one that a dialect is, or is built on. FIX 5.0 and SP1 are read as SP2."""
    name = {"4.2": "fix42", "ilink2": "fix42", "4.4": "fix44", "5.0": "fix50"}[dialect]
    return Version(files(__package__).joinpath(f"{name}.txt").read_text(encoding="ascii"))
