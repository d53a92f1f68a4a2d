"""Whole SBE messages: a header, a block, groups and data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from struct import Struct
from typing import Any, Final, Literal

from gateway.sbe.block import Block, Buffer, SbeError, Values
from gateway.sbe.fields import Field

HEADER: Final = Struct("<4H")  # block length, template, schema and version
GROUP_HEADER: Final = Struct("<HB")  # entry length and count
WIDE_GROUP_HEADER: Final = Struct("<H5xB")
MOST_ENTRIES: Final = 255
_DATA_LENGTH: Final = Struct("<H")


@dataclass(frozen=True, slots=True)
class Group:
    entry: Block
    header: Struct

    def join(self, entries: list[bytes]) -> bytes:
        """The group of these encoded entries."""
        return self.header.pack(self.entry.length, len(entries)) + b"".join(entries)


@dataclass(frozen=True, slots=True)
class Layout:
    """One template in one version. In its values, a group is a list of values and data is bytes."""

    template: int
    name: str
    header: bytes
    block: Block
    groups: dict[str, Group]
    data: tuple[str, ...]

    def encode(self, values: Mapping[str, Any]) -> bytes:
        """With its header. A name that this version lacks is passed over."""
        parts = [self.header, self.block.encode(values)]
        for name, group in self.groups.items():
            parts.append(group.join([group.entry.encode(each) for each in values.get(name, ())]))
        for name in self.data:
            content = values.get(name) or b""
            parts += _DATA_LENGTH.pack(len(content)), content
        return b"".join(parts)

    def decode(self, data: Buffer, offset: int, end: int, length: int) -> Values:
        """From the block at this offset, which the header gave this length."""
        if offset + length > end:
            raise SbeError("length", f"the block of {length} bytes runs past the message's end")
        values = self.block.decode(data, offset, length)
        offset += length
        for place, (name, group) in enumerate(self.groups.items()):
            if place and offset == end:  # some clients leave out the empty ones at the end
                values[name] = []
                continue
            if offset + group.header.size > end:
                raise SbeError("group", f"{self.name} ends before its group {name}")
            length, count = group.header.unpack_from(data, offset)
            offset += group.header.size
            if offset + length * count > end:
                raise SbeError("group", f"{count} entries of {name} run past the message's end")
            values[name] = [
                group.entry.decode(data, offset + i * length, length) for i in range(count)
            ]
            offset += length * count
        for name in self.data:
            values[name] = b""
            if offset < end:  # some clients leave out an empty one
                start = offset + _DATA_LENGTH.size
                offset = start + int.from_bytes(data[offset:start], "little")
                if offset > end:
                    raise SbeError("length", f"{name} runs past the message's end")
                values[name] = bytes(data[start:offset])
        return values

    def faults(self, values: Values) -> Iterator[tuple[Field, Literal["missing", "enum"]]]:
        """The required fields that are null, and the enums with a value that is not listed."""
        yield from self.block.faults(values)
        for name, group in self.groups.items():
            for entry in values[name]:
                yield from group.entry.faults(entry)


@dataclass(frozen=True, slots=True)
class Message:
    layout: Layout
    version: int
    values: Values

    @property
    def template(self) -> int:
        return self.layout.template

    def __getitem__(self, name: str) -> Any:
        return self.values[name]
