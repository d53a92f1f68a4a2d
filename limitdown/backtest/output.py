"""Writes results as JSON and CSV."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import msgspec

from exchange.model.errors import UserError
from exchange.model.spreadsheet import safe_cell

_ENCODER = msgspec.json.Encoder(decimal_format="number", enc_hook=str)


def to_json(data: object) -> str:
    return msgspec.json.format(_ENCODER.encode(data)).decode()


@contextmanager
def writing(folder: str | Path) -> Iterator[Path]:
    place = Path(folder).expanduser()
    try:
        if place.is_file():
            raise UserError(f"{place} is a file, and results need a folder")
        place.mkdir(parents=True, exist_ok=True)
        yield place
    except OSError as error:
        raise UserError(f"cannot write {error.filename or place}: {error.strerror}") from None


def write_csv(path: Path, header: Sequence[str], table: Sequence[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(safe_cell, header))
        writer.writerows([_cell(value) for value in row] for row in table)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    return f"{value:f}" if isinstance(value, Decimal) else safe_cell(value)
