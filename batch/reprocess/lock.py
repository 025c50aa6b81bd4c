"""One run at a time in an output folder."""

import contextlib
import errno
import os
import socket
import sys
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from quaketree.schemas.errors import OutputError, OverlapError

if sys.platform != "win32":
    import fcntl

LOCK = ".quaketree-lock"

#: A record lock does not keep out other threads, and one that closed the file would release it.
_in_this_process: dict[Path, threading.Lock] = {}


@contextlib.contextmanager
def sole_run(output: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it.

    The lock is a POSIX record lock. It ends with its process, however that ends, and unlike a
    `flock` it is not handed down to workers, which could keep it after their parent was killed.
    """
    if sys.platform == "win32":
        raise OutputError("reprocess needs POSIX locks and links. On Windows, run it under WSL")
    with contextlib.ExitStack() as stack:
        among_threads = _in_this_process.setdefault(output.resolve(), threading.Lock())
        if not among_threads.acquire(blocking=False):
            raise _overlap(output, "this same process")
        stack.callback(among_threads.release)
        try:
            output.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((output / LOCK).open("a+b", buffering=0))
        except OSError as error:
            raise OutputError(f"cannot write in {output}: {error.strerror}") from None
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                raise OutputError(
                    f"cannot lock {output}: {error.strerror}. Use a file system that has locks"
                ) from None
            file.seek(0)
            holder = file.read(200).decode(errors="replace").strip()
            raise _overlap(output, holder or "just starting") from None
        since = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        # On a full disk the run must still get as far as clearing what a killed one left.
        with contextlib.suppress(OSError):
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}, since {since}\n".encode())
        yield


def _overlap(output: Path, holder: str) -> OverlapError:
    return OverlapError(
        f"another run is at work in {output} ({holder}). Wait for it, or stop it: "
        "the lock ends with its process"
    )
