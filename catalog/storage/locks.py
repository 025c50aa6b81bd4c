"""File locks. Each ends with its process, however that ends."""

import contextlib
import errno
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

#: A record lock does not keep out other threads, and one that closed the file would release it.
_in_this_process: dict[Path, threading.Lock] = {}


class LockHeldError(Exception):
    """Someone else has the lock. The message is what they wrote in its file, if anything."""


class NoLocksError(OSError):
    """The file system has no locks, as some network file systems do not."""


@contextlib.contextmanager
def exclusive_lock(path: Path, holder: str = "") -> Iterator[None]:
    """Keep out every other process and thread that asks for this file, without waiting.

    It is a POSIX record lock. Unlike a `flock`, it is not handed down to Dask workers, which could
    keep it after their parent was killed. `holder` is written in the file for others to read.
    """
    among_threads = _in_this_process.setdefault(path.resolve(), threading.Lock())
    if not among_threads.acquire(blocking=False):
        raise LockHeldError("this same process")
    try:
        with path.open("a+b", buffering=0) as file:
            file.seek(0)
            try:
                if sys.platform == "win32":
                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                else:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise NoLocksError(
                        error.errno, f"{error.strerror}. Use a file system that has locks"
                    ) from None
                written = b"" if sys.platform == "win32" else file.read(200)
                raise LockHeldError(written.decode(errors="replace").strip()) from None
            # On a full disk the holder must still get as far as clearing what a killed one left.
            with contextlib.suppress(OSError):
                file.truncate(0)
                file.write(holder.encode())
            yield
    finally:
        among_threads.release()


def mark_in_use(file: int | IO[Any]) -> None:
    """Until this file is closed, `require_unused` fails on it. Any number may mark one file."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(file, fcntl.LOCK_SH)


@contextlib.contextmanager
def require_unused(path: Path) -> Iterator[None]:
    """Keep a file from being marked meanwhile. Raises `BlockingIOError` if it is marked now."""
    with path.open("r+") as file:
        if sys.platform != "win32":
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
