"""A data directory: its format, its lock, and reading its journal.

format                 the format's version
lock                   held by the one process that writes
journal/00000001.log   each file opens with a snapshot, so the last is enough to resume
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Final, TypeVar

import msgspec
from msgspec import msgpack

from exchange.model.errors import UserError
from exchange.runtime.records import FORMAT, Batch, Opening, damaged, frames
from exchange.simulation.scenario import Scenario

T = TypeVar("T")

_FORMAT_LINE: Final = "limitdown data directory, format {}\n"
# Resuming needs no earlier file, but checks this much of them; replay and export check them all.
_CHECKED_BYTES: Final = 32 * 2**20


class JournalFile:
    """One numbered file of a journal, to be read."""

    def __init__(self, path: Path, last: bool) -> None:
        self.path = path
        self.number = int(path.stem)
        self.last = last  # only the last may end in a torn write
        self.whole_bytes = 0  # how far reading has found whole records

    def opening(self) -> Opening | None:
        """The snapshot that the file opens with; None where its first write was torn."""
        payload = next(self.payloads(), None)
        return None if payload is None else self._decode(msgpack.Decoder(Opening), payload)

    def scenario(self, opening: Opening) -> Scenario:
        return self._decode(msgpack.Decoder(Scenario), memoryview(opening.scenario))

    def batches(self) -> Iterator[Batch]:
        decoder, payloads = msgpack.Decoder(Batch), self.payloads()
        next(payloads, None)
        for payload in payloads:
            yield self._decode(decoder, payload)

    def check(self) -> None:
        for _ in self.payloads():
            pass

    def payloads(self) -> Iterator[memoryview]:
        try:
            data = self.path.read_bytes()
        except OSError as error:
            raise UserError(f"{self.path}: {error.strerror}") from None
        self.whole_bytes = 0
        for payload, end in frames(data, self.path):
            self.whole_bytes = end
            yield payload
        if not self.last and self.whole_bytes < max(len(data), 1):
            raise damaged(self.path, f"it is cut short at byte {self.whole_bytes}")

    def _decode(self, decoder: msgpack.Decoder[T], payload: memoryview) -> T:
        try:
            return decoder.decode(payload)
        except msgspec.DecodeError as error:
            raise UserError(
                f"{self.path} holds a record that this release cannot read ({error}). "
                "A later release may have written it; nothing was changed"
            ) from None


def journal_path(folder: Path, number: int) -> Path:
    return folder / "journal" / f"{number:08d}.log"


def journal_files(folder: Path) -> list[JournalFile]:
    """The journal's files, oldest first. The oldest may be archived, but none in between."""
    paths = _journal_paths(folder)
    if not paths and not (folder / "format").is_file():
        raise UserError(f"{folder} is not a data directory; `serve --data-dir` makes one")
    _check_format(folder)
    files = [JournalFile(path, path == paths[-1]) for path in paths]
    for number, file in enumerate(files, files[0].number if files else 1):
        if file.number != number:
            raise damaged(folder, f"journal/{journal_path(folder, number).name} is missing")
    return files


def latest(folder: Path) -> tuple[JournalFile, Opening] | None:
    """The file to resume from; None where no run was ever stored."""
    files = journal_files(folder)
    while files:
        file = files.pop()
        if opening := file.opening():
            file.check()
            _check_recent(files)
            return file, opening
        if not files and file.number > 1:
            raise damaged(file.path, "its snapshot is cut short, and the file before it is gone")
    return None


def stored_scenario(folder: Path) -> Scenario | None:
    """The scenario of the run that the directory holds, if it holds one."""
    for file in reversed(journal_files(folder) if _journal_paths(folder) else []):
        if opening := file.opening():
            return file.scenario(opening)
    return None


class Claim:
    """The sole right to write to a data directory. It lapses when the process ends, however."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock = (folder / "lock").open("ab")
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise UserError(f"cannot use {folder} as the data directory: {cause}") from None
        try:
            self._take(folder)
        except UserError:
            self.release()
            raise

    def release(self) -> None:
        self._lock.close()

    def _take(self, folder: Path) -> None:
        if not _try_lock(self._lock.fileno()):
            raise UserError(
                f"another limitdown is running on {folder}; stop it, or give another --data-dir"
            )
        if (folder / "format").exists() or _journal_paths(folder):
            return
        try:
            (folder / "journal").mkdir(exist_ok=True)
            with (folder / "format.new").open("w") as file:
                file.write(_FORMAT_LINE.format(FORMAT))
                file.flush()
                os.fsync(file.fileno())
            (folder / "format.new").replace(folder / "format")
            sync_folder(folder)
        except OSError as error:
            raise UserError(f"cannot write to {folder}: {error.strerror}") from None


def sync_folder(folder: Path) -> None:
    """Make a folder's file names survive a power cut. Windows has no call for that."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _journal_paths(folder: Path) -> list[Path]:
    return sorted(folder.glob("journal/" + "[0-9]" * 8 + ".log"))


def _check_format(folder: Path) -> None:
    path = folder / "format"
    try:
        text = path.read_text("ascii", "replace")
    except OSError as error:
        raise damaged(folder, f"its format file cannot be read ({error.strerror})") from None
    found = re.match(_FORMAT_LINE.format(r"(\d{1,9})").strip(), text)
    if found is None:
        raise damaged(path, "it names no format")
    if int(found[1]) > FORMAT:
        raise UserError(
            f"{folder} has format {found[1]}, and this release reads up to format {FORMAT}. "
            "Nothing was changed; upgrade limitdown"
        )
    if not (folder / "journal").is_dir():
        raise damaged(folder, "its journal folder is missing")


def _check_recent(files: list[JournalFile]) -> None:
    budget = _CHECKED_BYTES
    for file in reversed(files):
        budget -= file.path.stat().st_size
        if budget < 0:
            return
        file.check()
