"""What is read from and written to the records. Each write is one transaction."""

import secrets
import sqlite3
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from msgspec import Struct, json

from exchange.model.errors import UserError
from limitdown.training.plan import Plan
from limitdown.training.records.database import connect

AnswerRow = tuple[int, int, str, str, bool]  # round, number, question, given, and whether right
ActionRow = tuple[int, int, str, str, str]  # round, number, time, kind and text

_TRAINEE = "SELECT account, name, token, password, id, class FROM trainee"


class Trainee(Struct, frozen=True):
    """The account is also the FIX SenderCompID."""

    account: str
    name: str
    token: str
    password: str
    id: int
    class_id: int | None  # None for one who trains alone


class Attempt(Struct, frozen=True):
    id: int
    trainee: int
    name: str
    class_id: int | None
    drill: str
    source: str
    title: str
    exam: bool
    seed: int | None  # None where it is withheld
    seed_chosen: bool
    rewinds: int
    started: str
    ended: str | None
    status: str  # finished; or unfinished, rewound or abandoned
    passed: bool | None
    score: dict[str, Any]
    has_debrief: bool


class Records:
    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._connection = connect(path)

    def close(self) -> None:
        self._connection.close()

    def instructor_token(self, port: int) -> str:
        """The same at each start on this port, so that the instructor's link lasts."""
        self._write("INSERT OR IGNORE INTO instructor VALUES (?, ?)", port, secrets.token_hex(16))
        return str(self._rows("SELECT token FROM instructor WHERE port = ?", port)[0][0])

    def open_class(self, port: int) -> tuple[int, str]:
        """The ID and joining code of the class whose links lead to this port, or of a new one."""
        find = "SELECT id, code FROM class WHERE port = ? AND ended IS NULL"
        if not self._rows(find, port):
            code = secrets.token_urlsafe(12)
            self._write("INSERT INTO class VALUES (NULL, ?, ?, ?, NULL)", code, port, _now())
        number, code = self._rows(find, port)[0]
        return number, code

    def end_class(self, class_id: int) -> None:
        self._write("UPDATE class SET ended = ? WHERE id = ?", _now(), class_id)

    def members(self, class_id: int) -> list[Trainee]:
        rows = self._rows(f"{_TRAINEE} WHERE class = ? AND NOT removed ORDER BY id", class_id)
        return [Trainee(*row) for row in rows]

    def enrol(self, name: str, account: str, class_id: int | None) -> Trainee:
        """One who trains alone is known by name. In a class, the account gains a number."""
        if class_id is None:
            for row in self._rows(f"{_TRAINEE} WHERE class IS NULL"):
                if row["name"].casefold() == name.casefold():
                    return Trainee(*row)
        else:
            account += str(
                self._rows("SELECT count(*) FROM trainee WHERE class = ?", class_id)[0][0] + 1
            )
        values = account, name, secrets.token_urlsafe(24), secrets.token_hex(8)
        insert = (
            "INSERT INTO trainee (account, name, token, password, class) VALUES (?, ?, ?, ?, ?)"
        )
        return Trainee(*values, self._write(insert, *values, class_id), class_id)

    def remove(self, trainee: Trainee) -> None:
        """The attempts stay."""
        self._write("UPDATE trainee SET removed = 1 WHERE id = ?", trainee.id)

    def with_token(self, token: str) -> Trainee | None:
        given = token.encode(errors="replace")
        rows = self._rows(f"{_TRAINEE} WHERE NOT removed")
        found = [row for row in rows if secrets.compare_digest(row["token"].encode(), given)]
        return Trainee(*found[0]) if found else None

    def trainees(self) -> list[Trainee]:
        return [Trainee(*row) for row in self._rows(f"{_TRAINEE} ORDER BY id")]

    def begin(self, trainee: Trainee, plan: Plan, rewinds: int) -> int:
        insert = """INSERT INTO attempt
            VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, 'unfinished', NULL, '{}')"""
        terms = (
            plan.name,
            plan.source,
            plan.drill.title,
            plan.exam,
            str(plan.seed),
            plan.seed_chosen,
        )
        return self._write(insert, trainee.id, *terms, rewinds, _now())

    def update(
        self,
        attempt: int,
        status: str,
        score: dict[str, Any],
        answers: Iterable[AnswerRow],
        actions: Iterable[ActionRow],
    ) -> None:
        ended = None if status == "unfinished" else _now()
        try:
            with self._connection as connection:
                for table, rows in (("answer", answers), ("action", actions)):
                    insert = f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?, ?, ?)"
                    connection.executemany(insert, [(attempt, *row) for row in rows])
                connection.execute(
                    "UPDATE attempt SET status = ?, ended = ?, passed = ?, score = ? WHERE id = ?",
                    (status, ended, score["passed"], json.encode(score).decode(), attempt),
                )
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def attempts(self, trainee: int | None = None) -> list[Attempt]:
        """Oldest first."""
        rows = self._rows(
            """SELECT attempt.*, name, class,
                EXISTS (SELECT 1 FROM debrief WHERE attempt = attempt.id)
            FROM attempt JOIN trainee ON trainee.id = trainee
            WHERE ?1 IS NULL OR trainee = ?1 ORDER BY attempt.id""",
            trainee,
        )
        return [
            Attempt(
                row["id"],
                row["trainee"],
                row["name"],
                row["class"],
                row["drill"],
                row["source"],
                row["title"],
                bool(row["exam"]),
                int(row["seed"]),
                bool(row["seed_chosen"]),
                row["rewinds"],
                row["started"],
                row["ended"],
                row["status"],
                None if row["passed"] is None else bool(row["passed"]),
                json.decode(row["score"]),
                bool(row[-1]),
            )
            for row in rows
        ]

    def answers(self, attempt: int) -> list[sqlite3.Row]:
        return self._rows("SELECT * FROM answer WHERE attempt = ? ORDER BY rowid", attempt)

    def actions(self, attempt: int) -> list[sqlite3.Row]:
        return self._rows("SELECT * FROM action WHERE attempt = ? ORDER BY round, number", attempt)

    def keep_debrief(self, attempt: int, parts: dict[str, Any]) -> None:
        packed = zlib.compress(json.encode(parts))
        self._write("INSERT OR REPLACE INTO debrief VALUES (?, ?)", attempt, packed)

    def debrief(self, attempt: int) -> dict[str, Any] | None:
        rows = self._rows("SELECT packed FROM debrief WHERE attempt = ?", attempt)
        return json.decode(zlib.decompress(rows[0][0]), type=dict[str, Any]) if rows else None

    def keep_drill(self, name: str, file: bytes) -> None:
        self._write("INSERT OR REPLACE INTO drill VALUES (?, ?)", name, file)

    def drills(self) -> dict[str, bytes]:
        return {row["name"]: row["file"] for row in self._rows("SELECT * FROM drill")}

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _write(self, statement: str, *values: object) -> int:
        try:
            with self._connection as connection:
                return connection.execute(statement, values).lastrowid or 0
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> UserError:
        return UserError(f"the training records in {self.path} cannot be used: {error}")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
