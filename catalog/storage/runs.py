"""Reading a run of `reprocess` while later runs come and go."""

import contextlib
import json
import os
import sys
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import fsspec

from quaketree.schemas.errors import CatalogError, InputError
from quaketree.schemas.summaries.reprocess import FORMAT_VERSION

from .tables import SUMMARY, read_summary

if sys.platform != "win32":
    import fcntl

LATEST, RUNS = "latest", "runs"


def kind_of(folder: str | os.PathLike[str]) -> str | None:
    """The command that wrote a folder, if Quaketree did."""
    try:
        files, path = fsspec.url_to_fs(os.fspath(folder))
        summary = json.loads(files.cat_file(f"{path.rstrip('/')}/{SUMMARY}"))
    except (OSError, ImportError, ValueError):
        return None
    is_ours = isinstance(summary, dict) and "quaketree_version" in summary
    return summary.get("kind") if is_ours else None


def read_run(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The summary of a run. One of a newer format is refused."""
    return read_summary(folder, "reprocess", FORMAT_VERSION)


def has_clusters(summary: Mapping[str, Any]) -> bool:
    return "cluster" in summary.get("analyses", ())


def events_table(summary: Mapping[str, Any]) -> str:
    """Where in a run its events are."""
    return "cluster/events.parquet" if has_clusters(summary) else "events.parquet"


def refuse_output_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse the folder of `reprocess`, or its `runs`. Merged, they would revive deleted events."""
    output = os.fspath(folder).rstrip("/")
    if os.path.basename(output) == RUNS:
        output = os.path.dirname(output)
    if kind_of(latest := os.path.join(output, LATEST)) == "reprocess":
        raise CatalogError(f"{folder} holds many runs. Name one, such as {latest}")


class HeldResult:
    """The `cluster` result that a name stands for now.

    A name that leads to a run is followed once, so `latest` may switch afterwards, and the run is
    not pruned while this object lives. Any other name stands for itself.
    """

    def __init__(self, name: str | os.PathLike[str]) -> None:
        self.folder = os.fspath(name)
        #: The name of the run, if the result is part of one.
        self.run: str | None = None
        if "://" in self.folder:
            return
        path, followed = Path(self.folder).expanduser(), None
        # A run can be pruned before it is held, but only once `latest` has left it.
        while followed != (followed := Path(os.path.realpath(path))):
            run = followed.parent if followed.name == "cluster" else followed
            if kind_of(run) == "reprocess" and self._hold(run):
                if not has_clusters(read_run(run)):
                    raise InputError(
                        f"{name} is a run without clusters. Add [cluster] to its configuration"
                    )
                self.folder, self.run = str(run / "cluster"), run.name
                return
        if path.name == LATEST and not path.exists():
            raise InputError(f"{name} does not exist. Wait until `quaketree reprocess` has run")
        if not (path / SUMMARY).exists():
            refuse_output_folder(name)

    def _hold(self, run: Path) -> bool:
        try:
            descriptor = os.open(run / SUMMARY, os.O_RDONLY)
        except FileNotFoundError:
            return False
        weakref.finalize(self, os.close, descriptor)
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(descriptor, fcntl.LOCK_SH)
        return (run / SUMMARY).exists()


@contextlib.contextmanager
def without_readers(run: Path) -> Iterator[None]:
    """Keep readers out of a run. Raises `BlockingIOError` if it has one."""
    with (run / SUMMARY).open("r+") as file:
        if sys.platform != "win32":
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
