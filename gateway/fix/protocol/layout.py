"""Writing values out in the order that the table gives."""

from __future__ import annotations

from typing import Any

from gateway.fix.message import SOH, printable


class Layout:
    """The order of the fields of a message, or of one entry of a repeating group."""

    def __init__(self, places: list[tuple[int, Layout | None]]) -> None:
        self._tags: list[object] = [tag for tag, _ in places]
        self._prefixes = [f"{tag}=" for tag, _ in places]
        self._groups = [group for _, group in places]

    def compose(self, values: dict[Any, Any]) -> str:
        parts: list[str] = []
        self.write(values, parts)
        if not "".join(parts).isprintable():
            parts = [printable(part) for part in parts]
        return SOH.join(parts)

    def write(self, values: dict[Any, Any], parts: list[str]) -> None:
        for place, tag in enumerate(self._tags):
            value = values.get(tag)
            if value is None:
                continue
            if isinstance(value, list):
                group = self._groups[place]
                assert group is not None
                parts.append(f"{self._prefixes[place]}{len(value)}")
                for entry in value:
                    group.write(entry, parts)
            elif text := str(value):
                parts.append(self._prefixes[place] + text)
