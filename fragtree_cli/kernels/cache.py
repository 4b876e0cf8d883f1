"""Where machine code is kept between runs: one file an entry, named by its key and checked before use.

Nothing here can stop a run. An entry that is missing or damaged is a miss, and a failed save is reported
to the caller. Entries never go to the install folder, which may be read-only.
"""

import contextlib
import functools
import getpass
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fragtree_cli.files import written_whole

MOST_BYTES = 64 << 20  # some thirty sets of kernels; beyond it, the longest unused entries go
_DIGEST_BYTES = 32


def load(name: str) -> bytes | None:
    """From the first folder that has the entry whole. Read-only folders count, as in a container image."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(name, content := stored[_DIGEST_BYTES:]):
                return content
        if _is_writable(folder):
            break
    return None


def save(name: str, content: bytes) -> None:
    """Raises `OSError`. With no `writable_folder`, it does nothing."""
    if folder := writable_folder():
        _make_room(folder)
        folder.mkdir(parents=True, exist_ok=True)  # the cache may be deleted at any time
        with written_whole(folder / name, durable=False) as file:
            file.write(_digest(name, content) + content)


def writable_folder() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@functools.cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _make_room(folder: Path) -> None:
    """Once a process. Reading an entry writes nothing, so its last use is the system's time of access."""
    entries = []
    for path in (*folder.glob("*.kernel"), *folder.glob(".fragtree-*.draft")):
        with contextlib.suppress(OSError):
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _folders() -> Iterator[Path]:
    for base in (_chosen_cache, _user_cache, _temporary_cache):
        with contextlib.suppress(OSError, RuntimeError, KeyError):
            if parent := base():
                yield parent / "kernels"


def _chosen_cache() -> Path | None:
    chosen = os.environ.get("FRAGTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else None


def _user_cache() -> Path | None:
    from platformdirs import user_cache_path

    folder = user_cache_path("fragtree", appauthor=False, opinion=False)
    return folder if folder.is_absolute() else None  # a user with no home gets a bare "~"


def _temporary_cache() -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()  # a container's user may have no name
    folder = Path(tempfile.gettempdir()) / f"fragtree-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made under this name is not to be trusted.
    return folder if not hasattr(os, "getuid") or folder.lstat().st_uid == user else None
