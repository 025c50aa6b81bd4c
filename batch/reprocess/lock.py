"""One run at a time in an output folder."""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from quaketree.catalog.storage.locks import LockHeldError, exclusive_lock
from quaketree.schemas.errors import OutputError, OverlapError

LOCK = ".quaketree-lock"


@contextlib.contextmanager
def sole_run(output: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it."""
    if sys.platform == "win32":
        raise OutputError("reprocess needs POSIX locks and links. On Windows, run it under WSL")
    since = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    holder = f"process {os.getpid()} on {socket.gethostname()}, since {since}\n"
    with contextlib.ExitStack() as stack:
        try:
            output.mkdir(parents=True, exist_ok=True)
            stack.enter_context(exclusive_lock(output / LOCK, holder))
        except LockHeldError as other:
            raise OverlapError(
                f"another run is at work in {output} ({str(other) or 'just starting'}). "
                "Wait for it, or stop it: the lock ends with its process"
            ) from None
        except OSError as error:
            raise OutputError(f"cannot write in {output}: {error.strerror}") from None
        yield
