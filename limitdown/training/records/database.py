"""The records file: where it is, its format, and opening it."""

import os
import sqlite3
from pathlib import Path

from exchange.model.errors import UserError

FORMAT = 1
_APPLICATION_ID = 0x4C44_5452  # "LDTR"

# Times are ISO 8601: `started` and `ended` are wall time in UTC, and `time` is simulated.
_SCHEMA = """
CREATE TABLE class (
    id INTEGER PRIMARY KEY, code TEXT NOT NULL UNIQUE, port INTEGER NOT NULL,
    started TEXT NOT NULL, ended TEXT
);
CREATE TABLE trainee (
    id INTEGER PRIMARY KEY, class INTEGER REFERENCES class, name TEXT NOT NULL,
    account TEXT NOT NULL, token TEXT NOT NULL UNIQUE, password TEXT NOT NULL,
    removed INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE attempt (
    id INTEGER PRIMARY KEY, trainee INTEGER NOT NULL REFERENCES trainee,
    drill TEXT NOT NULL, source TEXT NOT NULL, title TEXT NOT NULL, exam INTEGER NOT NULL,
    seed TEXT NOT NULL, seed_chosen INTEGER NOT NULL, rewinds INTEGER NOT NULL,
    started TEXT NOT NULL, ended TEXT, status TEXT NOT NULL, passed INTEGER, score TEXT NOT NULL
);
CREATE INDEX attempt_by_trainee ON attempt (trainee);
CREATE TABLE answer (
    attempt INTEGER NOT NULL REFERENCES attempt, round INTEGER NOT NULL, number INTEGER NOT NULL,
    question TEXT NOT NULL, given TEXT NOT NULL, is_right INTEGER NOT NULL,
    PRIMARY KEY (attempt, round, number)
);
CREATE TABLE action (
    attempt INTEGER NOT NULL REFERENCES attempt, round INTEGER NOT NULL, number INTEGER NOT NULL,
    time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
    PRIMARY KEY (attempt, round, number)
);
CREATE TABLE debrief (attempt INTEGER PRIMARY KEY REFERENCES attempt, packed BLOB NOT NULL);
CREATE TABLE drill (name TEXT PRIMARY KEY, file BLOB NOT NULL);
CREATE TABLE instructor (port INTEGER PRIMARY KEY, token TEXT NOT NULL)
"""


def default_path() -> Path:
    if named := os.environ.get("LIMITDOWN_RECORDS"):
        return Path(named)
    data = os.environ.get("XDG_DATA_HOME") or os.environ.get("APPDATA") or "~/.local/share"
    return Path(data, "limitdown", "training.sqlite")


def connect(path: Path | None) -> sqlite3.Connection:
    """Makes the file where there is none; with no path, the records are in memory. Several
    programs may have one file open."""
    connection = None
    try:
        if path is not None:
            path = path.expanduser()
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)  # it holds the trainees' tokens
        connection = sqlite3.connect(path or ":memory:", timeout=2, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        _prepare(connection, path)
        return connection
    except (OSError, RuntimeError, sqlite3.Error, UserError) as error:
        if connection is not None:
            connection.close()
        why = error.strerror if isinstance(error, OSError) else error
        raise UserError(f"cannot keep training records in {path}: {why}") from None


def _prepare(connection: sqlite3.Connection, path: Path | None) -> None:
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            for statement in _SCHEMA.split(";"):
                connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT}")
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise UserError("it is another program's database")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise UserError(f"it has format {version}, and this limitdown reads up to {FORMAT}")
    # A commit then survives kill -9 without a wait for the disk, which would hold up matching.
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
