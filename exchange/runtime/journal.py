"""Appends records to a data directory's journal."""

import os
from collections import deque
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Final

from msgspec import msgpack

from exchange.runtime.directory import JournalFile, journal_path, sync_folder
from exchange.runtime.records import Batch, Opening, frame

# What a restart has to read again, at most. A large market gets longer files, so that snapshots
# never take more than a third of the disk.
SNAPSHOT_BYTES: Final = 8 * 2**20


class Journal:
    """The writer of a run's records. They wait in a queue, so a failed write loses nothing."""

    def __init__(self, folder: Path, fsync: bool, snapshot_bytes: int) -> None:
        self.folder = folder
        self.written = 0  # bytes, by this process
        self._fsync = fsync
        self._snapshot_bytes = snapshot_bytes
        self._encode = msgpack.Encoder().encode
        self._queue: deque[tuple[bytes, bool]] = deque()  # True where it opens a file
        self._file: FileIO | None = None
        self._number = 0
        self._size = 0
        self._snapshot_at = 0
        self._torn = False

    def resume(self, file: JournalFile, opening: Opening) -> None:
        """Carry on after the last whole record of a file that has been read to its end."""
        journal_path(self.folder, file.number + 1).unlink(missing_ok=True)  # torn as it opened
        self._file = FileIO(file.path, "a")
        self._number, self._size, self._torn = file.number, file.whole_bytes, True
        self._plan_snapshot(len(self._encode(opening)))

    @property
    def wants_snapshot(self) -> bool:
        return self._size > self._snapshot_at and not self._queue

    def ask_for_snapshot(self) -> None:
        self._snapshot_at = 0

    def add(self, record: Opening | Batch) -> None:
        self._queue.append((frame(self._encode(record)), isinstance(record, Opening)))

    def write(self) -> None:
        """Store the queued records. After an OSError the rest stay queued for a later call."""
        queue = self._queue
        while queue:
            data, opens = queue[0]
            if opens:
                self._open_next(data)
            else:
                self._append(data)
            self.written += len(data)
            queue.popleft()

    def close(self) -> None:
        if self._file is not None:
            with self._file, suppress(OSError):
                os.fsync(self._file.fileno())
            self._file = None

    def _append(self, data: bytes) -> None:
        file = self._file
        assert file is not None
        if self._torn:
            file.truncate(self._size)
        self._torn = True
        self._store(file, data)
        self._torn = False
        self._size += len(data)

    def _open_next(self, data: bytes) -> None:
        if self._file is not None and self._torn:
            self._file.truncate(self._size)
        path = journal_path(self.folder, self._number + 1)
        path.unlink(missing_ok=True)
        file = FileIO(path, "a")
        try:
            self._store(file, data)
            if self._fsync:
                sync_folder(path.parent)
        except OSError:
            file.close()
            path.unlink(missing_ok=True)
            raise
        if self._file is not None:
            self._file.close()
        self._file, self._number, self._size, self._torn = file, self._number + 1, len(data), False
        self._plan_snapshot(len(data))

    def _store(self, file: FileIO, data: bytes) -> None:
        done = file.write(data)
        while done < len(data):
            done += file.write(data[done:])
        if self._fsync:
            os.fsync(file.fileno())

    def _plan_snapshot(self, opening_size: int) -> None:
        self._snapshot_at = opening_size + max(self._snapshot_bytes, 2 * opening_size)
