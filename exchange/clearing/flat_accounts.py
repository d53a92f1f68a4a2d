"""The cash of accounts that hold no position, packed, since it is kept for ever."""

from collections.abc import Iterator
from typing import Final
from zlib import crc32

_PAGES: Final = 1024
_ESCAPED: Final = "unicode_escape"  # which leaves no tab or line break in a name


class FlatAccounts:
    """Each is a line of text, with its name and cash, on the page that the name's checksum picks.

    That is about a sixth of an entry in a dictionary.
    """

    def __init__(self) -> None:
        self._pages: dict[int, bytes] = {}

    def add(self, accounts: dict[str, int]) -> None:
        """None of them may be here already."""
        lines: dict[int, list[bytes]] = {}
        for name, cash in accounts.items():
            number, heading = _place(name)
            lines.setdefault(number, []).append(b"%b%d\n" % (heading[1:], cash))
        for number, more in lines.items():
            self._pages[number] = b"".join([self._pages.get(number, b"\n"), *more])

    def cash(self, name: str, remove: bool = False) -> int:
        """0 for one that is not here."""
        if not self._pages:
            return 0
        number, heading = _place(name)
        before, found, rest = self._pages.get(number, b"").partition(heading)
        if not found:
            return 0
        cash, _, after = rest.partition(b"\n")
        if remove:
            self._pages[number] = b"%b\n%b" % (before, after)
        return int(cash)

    def pages(self) -> Iterator[dict[str, int]]:
        """The accounts as they are now, a page at a time."""
        return map(_read, list(self._pages.values()))

    def by_name(self) -> dict[str, int]:
        """All of them, sorted, since like names side by side compress far better."""
        return dict(sorted(each for page in self.pages() for each in page.items()))


def _place(name: str) -> tuple[int, bytes]:
    """Its page, and what stands before its cash there."""
    escaped = name.encode(_ESCAPED)
    return crc32(escaped) % _PAGES, b"\n%b\t" % escaped


def _read(page: bytes) -> dict[str, int]:
    lines = (line.partition(b"\t") for line in page.split(b"\n")[1:-1])
    return {name.decode(_ESCAPED): int(cash) for name, _, cash in lines}
