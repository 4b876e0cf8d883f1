"""A file that a run adds to, compound by compound. Nothing is buffered, so a kill loses little."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import IO

from fragtree_cli.errors import OptionError
from fragtree_cli.files import Draft, is_ordinary, naming

_COPY_BYTES = 1 << 20


class GrowingFile:
    """Locked from the start, unchanged until `cut` or `publish`. Call `cut` or `redraft`, then `write`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ordinary = is_ordinary(path)
        self._file = self._open() if self._ordinary and path.exists() else None
        self._draft: Draft | None = None
        self._draft_file: IO[bytes] | None = None

    def cut(self, size: int) -> None:
        """Go on after so many of the bytes that are there."""
        self._file = self._file or self._open()
        if self._ordinary:
            with naming(self.path):
                self._file.truncate(size)
            Draft.discard_locked(self.path)

    def redraft(self) -> None:
        """Write to a draft instead, from its start."""
        with naming(self.path):
            self._draft = Draft(self.path, locked=True)
            self._draft_file = self._draft.path.open("wb", buffering=0)

    def write(self, content: bytes) -> None:
        file, rest = self._draft_file or self._file, memoryview(content)
        assert file is not None
        with naming(self.path):
            while rest:
                rest = rest[file.write(rest) :]

    def copy(self, start: int, end: int) -> None:
        """Add these of the earlier bytes to the draft."""
        if start < end:
            with naming(self.path), self.path.open("rb") as earlier:
                earlier.seek(start)
                for place in range(start, end, _COPY_BYTES):
                    self.write(earlier.read(min(_COPY_BYTES, end - place)))

    @property
    def written_path(self) -> Path:
        return self._draft.path if self._draft else self.path

    def publish(self) -> None:
        """Put the draft in the file's place, and go on at its end."""
        assert self._draft is not None
        assert self._draft_file is not None
        with naming(self.path):
            os.fsync(self._draft_file.fileno())
            self._close_files()  # Windows replaces no file that is open
            self._draft.publish()
        self.close()
        self._file = self._open()

    def close(self) -> None:
        self._close_files()
        if self._draft:
            self._draft.close()
        self._draft = None

    def _close_files(self) -> None:
        with naming(self.path):  # a network's file system may report a full quota only now
            for file in filter(None, (self._draft_file, self._file)):
                file.close()
        self._file = self._draft_file = None

    def _open(self) -> IO[bytes]:
        for _ in range(20):  # the workers of a killed run need a moment to go
            file = self.path.open("ab", buffering=0)
            if not self._ordinary or _lock(file, self.path):
                return file
            file.close()
            time.sleep(0.1)
        raise OptionError(f"another run is writing {self.path}; wait for it or choose another output")


def _lock(file: IO[bytes], path: Path) -> bool:
    """False if another run holds the file, or has replaced it. Where there are no locks, we go on without."""
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            return os.path.samestat(os.fstat(file.fileno()), path.stat())
    return True
