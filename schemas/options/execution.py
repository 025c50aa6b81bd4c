"""Where and in what blocks a job runs. None of it changes a result."""

import os
import re
from dataclasses import dataclass

from quaketree.schemas.errors import ParameterError

from .checks import finite_number, whole_number

#: Events in a block unless the user says otherwise. Working on one takes about 400 MB.
DEFAULT_BLOCK_SIZE = 500_000

_SIZE = r"(\d+\.?\d*|\.\d+)\s*(?:([MGT])I?)?B?"
_BYTES = {None: 1, "M": 1e6, "G": 1e9, "T": 1e12}
_LEAST_MEMORY_BYTES = 5e8


@dataclass(frozen=True, kw_only=True)
class Execution:
    """By default a job uses the current Dask client, or without one, threads on every core."""

    #: Start a Dask cluster of this many processes on this machine.
    workers: int | None = None
    #: For each of those workers, such as "2GB".
    memory_limit: str | int | None = None
    #: The address of a running Dask scheduler.
    scheduler: str | None = None
    #: Threads of a local run, or of each worker that is started.
    threads: int | None = None
    #: Events in a block.
    block_size: int | None = None
    #: A folder or URL for intermediate files, which every worker can read and write.
    scratch: str | os.PathLike[str] | None = None
    #: Seconds to wait for a cluster that has no workers.
    worker_timeout: float = 30.0

    def __post_init__(self) -> None:
        for name in ("workers", "threads", "block_size"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(value, name, at_least=1))
        timeout = finite_number(self.worker_timeout, "worker_timeout (seconds)", at_least=0)
        object.__setattr__(self, "worker_timeout", timeout)
        if self.scheduler is not None and (self.workers or self.threads):
            raise ParameterError(
                "scheduler names a cluster that is already running, so it takes neither workers "
                "nor threads"
            )
        if self.memory_limit is None:
            return
        if self.workers is None:
            raise ParameterError("memory_limit is the limit of each local worker: give workers too")
        size = re.fullmatch(_SIZE, str(self.memory_limit).strip().upper())
        if not size or float(size[1]) * _BYTES[size[2]] < _LEAST_MEMORY_BYTES:
            raise ParameterError(
                "memory_limit must be a size such as 2GB, and at least 500MB, most of which a "
                f"worker's libraries take; got {self.memory_limit!r}"
            )
