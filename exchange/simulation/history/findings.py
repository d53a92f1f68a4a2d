"""What a reader has to tell the user: what it understood, and the rows that it could not use."""

NAMED_LINES = 5
WARNING = "WARNING: "


class BadRow(Exception):
    """One row cannot be used. The message says why, without the line."""


class Findings:
    """The notes on one file, as they are gathered."""

    def __init__(self) -> None:
        self.bad_rows: list[tuple[int, str, str]] = []  # the line, the cause and the date's text
        self._notes: list[str] = []
        self._lines: dict[str, list[int]] = {}
        self._counts: dict[str, int] = {}

    def say(self, note: str) -> None:
        self._notes.append(note)

    def warn(self, note: str) -> None:
        """Note a guess that spoils the run if it is wrong."""
        self._notes.append(WARNING + note)

    def tally(self, what: str, line: int) -> None:
        """Count a line under a remark that gets one note for all its lines."""
        self._counts[what] = self._counts.get(what, 0) + 1
        if self._counts[what] <= NAMED_LINES:
            self._lines.setdefault(what, []).append(line)

    def bad_row(self, line: int, problem: str, day: str = "") -> None:
        self.bad_rows.append((line, problem, day))
        self.tally("left out as bad", line)

    def notes(self) -> list[str]:
        notes = list(self._notes)
        for what, lines in self._lines.items():
            more = self._counts[what] - len(lines)
            named = ", ".join(map(str, sorted(lines))) + (f" and {more:,} more" if more else "")
            notes.append(f"{what}: line{'s' if len(lines) > 1 else ''} {named}")
        for line, problem, _ in self.bad_rows[:1]:
            notes.append(f"the first bad row is line {line}: {problem}")
        return notes


def quote(text: str) -> str:
    """A file's own text, short and with nothing in it that a terminal would act on."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str], most: int = 12) -> str:
    shown = [name if name.isprintable() and len(name) <= 60 else quote(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shown[:most]) + more
