"""The occupied prices of one side of a book, kept in order."""

from __future__ import annotations

from bisect import bisect_left
from typing import Any, Final

from sortedcontainers import SortedList

LONGEST_LIST: Final = 20_000  # about where a SortedList overtakes a list: benchmarks/levels.py
_NEAR_TOP: Final = 8


class Ranks:
    """Distinct integers in ascending order.

    A plain list is several times as fast as a SortedList at the size of a real book, but an
    insertion moves O(n) items. So a side that outgrows `longest_list` changes to a SortedList,
    where all is O(log n), and changes back at half that size.
    """

    def __init__(self, longest_list: int = LONGEST_LIST) -> None:
        self.size = 0
        self._longest_list = longest_list
        self._few: list[int] = []
        self._many: Any = None

    def at(self, place: int) -> int:
        return self._few[place] if self._many is None else int(self._many[place])

    def place(self, rank: int) -> int:
        """How many ranks are below this one."""
        if self._many is None:
            return self._search(rank)
        return int(self._many.bisect_left(rank))

    def add(self, rank: int) -> int:
        """Gives its place."""
        self.size += 1
        place = self.place(rank)
        if self._many is not None:
            self._many.add(rank)
        else:
            self._few.insert(place, rank)
            if self.size > self._longest_list:
                self._few, self._many = [], SortedList(self._few)
        return place

    def remove(self, rank: int) -> None:
        self.size -= 1
        if self._many is None:
            self._few.pop(self._search(rank))
            return
        self._many.remove(rank)
        if 2 * self.size < self._longest_list:
            self._few, self._many = list(self._many), None

    def _search(self, rank: int) -> int:
        """As bisect_left(), with a look at the top first, where most of a book's changes are."""
        few = self._few
        place = len(few)
        for _ in range(min(place, _NEAR_TOP)):
            if few[place - 1] < rank:
                return place
            place -= 1
        return bisect_left(few, rank)
