"""Result folders that appear whole or not at all.

A result is written into a hidden staging folder and put in place at the end. On a local disk the
whole folder is swapped in one step. Where it cannot be (an object store, a mount point, the
working directory), its files are replaced one by one, `summary.json` going first and coming last:
a folder with a summary is always whole.
"""

import contextlib
import ctypes
import os
import shutil
import socket
import sys
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fsspec.implementations.local import LocalFileSystem

from quaketree.schemas.analyses import files_of
from quaketree.schemas.errors import OutputError

from .interrupts import uninterrupted
from .locks import mark_in_use, require_unused
from .paths import SYSTEM_FILES, locate, url_of
from .summary import find_summary, refuse_newer_result
from .tables import REJECTED, REPORT, SUMMARY

_HIDDEN = ".quaketree-draft-"


class StagingFolder(NamedTuple):
    #: Where the result's files are written.
    folder: str
    #: For intermediate files, which are deleted at the end.
    scratch: str
    #: Where the result will be.
    destination: str


@contextlib.contextmanager
def staging_folder(
    destination: str | os.PathLike[str], kind: str, inputs: Iterable[str] = ()
) -> Iterator[StagingFolder]:
    """A folder for one command's result, which replaces `destination` if the block ends well."""
    if not os.fspath(destination):
        raise OutputError("the output folder has an empty name")
    files, path = locate(destination)
    # The summary comes first. Any other files in the folder are the user's.
    names = [SUMMARY, REPORT, REJECTED, *files_of(kind)]
    is_local = isinstance(files, LocalFileSystem)
    if not is_local and any(sign in path for sign in "*?[]"):
        raise OutputError(f"cannot use {destination}: *, ? and brackets in a URL are wildcards")
    _check_replaceable(files, path, kind, destination)
    refuse_to_overwrite(inputs, [url_of(files, f"{path}/{name}") for name in names])
    swap = is_local and _can_swap(Path(path), names)
    with private_folder(os.path.dirname(path) if swap else url_of(files, path)) as home:
        for name in ("result", "scratch"):
            files.makedirs(f"{home}/{name}")
        yield StagingFolder(f"{home}/result", f"{home}/scratch", url_of(files, path))
        new = locate(f"{home}/result")[1]
        _check_replaceable(files, path, kind, destination)
        events, before = (find_summary(url_of(files, each)).get("events") for each in (new, path))
        if events == 0 and before:
            raise OutputError(f"the catalog has no events, so the result in {destination} is kept")
        with uninterrupted():
            if swap:
                _swap_in(Path(new), Path(path), names)
            else:
                _move_in(files, new, path, names)


def refuse_to_overwrite(inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """Refuse to replace a file, or a folder of parts, that the job reads."""
    replaced = tuple(url_of(*locate(output)) + "/" for output in outputs)
    for url in inputs:
        if "::" not in url and (url_of(*locate(url)) + "/").startswith(replaced):
            raise OutputError(
                f"{url.removeprefix('file://')} is being read, and the output would replace it. "
                "Choose another place for the output."
            )


@contextlib.contextmanager
def private_folder(parent: str | os.PathLike[str]) -> Iterator[str]:
    """A hidden folder that is deleted afterwards, or if this process is killed, by the next run."""
    files, parent_path = locate(parent)
    path = f"{parent_path.rstrip('/')}/{_HIDDEN}{uuid.uuid4().hex[:12]}"
    with contextlib.ExitStack() as stack:
        try:
            files.makedirs(path)
            stack.callback(_remove, files, path)
            if isinstance(files, LocalFileSystem):
                _claim(Path(path), stack)
        except OSError as error:
            raise OutputError(f"cannot write in {parent}: {error.strerror or error}") from None
        yield url_of(files, path)


def _remove(files: Any, path: str) -> None:
    with uninterrupted():
        # After an interrupt, a worker's last task may add a file while the folder is emptied.
        for _ in range(3):
            with contextlib.suppress(OSError):
                files.rm(path, recursive=True)
                return


def _claim(folder: Path, stack: contextlib.ExitStack) -> None:
    """Mark a new private folder as in use, and delete those beside it whose process is gone."""
    if sys.platform == "win32":
        return
    # Named only once it is marked, or another process could take it for one that was left behind.
    mark_in_use(stack.enter_context((folder / "locking").open("w+")))
    (folder / "locking").rename(folder / _lock_name())
    for other in folder.parent.glob(f"{_HIDDEN}*/{_lock_name()}"):
        if other.parent != folder and not (other.parent / "previous").exists():
            with contextlib.suppress(OSError), require_unused(other):
                shutil.rmtree(other.parent)


def _lock_name() -> str:
    # Locks may not reach across machines, so each machine clears up only after itself.
    return f"lock-{zlib.crc32(socket.gethostname().encode()):08x}"


def _check_replaceable(files: Any, path: str, kind: str, shown: object) -> None:
    try:
        if not files.exists(path):
            return
        if not files.isdir(path):
            raise OutputError(f"{shown} is a file, but a result is a folder. Choose another name.")
        names = {entry.rstrip("/").rpartition("/")[2] for entry in files.ls(path, detail=False)}
    except OSError as error:
        raise OutputError(f"cannot look into {shown}: {error.strerror or error}") from None
    if all(name.startswith((_HIDDEN, *SYSTEM_FILES)) for name in names):
        return
    summary = find_summary(url_of(files, path))
    if (found := summary.get("kind")) != kind:
        what = f"a result of `quaketree {found}`" if found else "files, and not a Quaketree result"
        raise OutputError(
            f"{shown} holds {what}, so it will not be overwritten. Choose a new or empty folder."
        )
    # A newer format may have files that this release would take for the user's, and leave behind.
    remedy = "choose a new or empty folder, as this one will not be overwritten"
    refuse_newer_result(shown, summary, error=OutputError, otherwise=remedy)


def _can_swap(folder: Path, names: Sequence[str]) -> bool:
    if not folder.exists():
        return True
    in_use = os.path.ismount(folder) or Path.cwd().is_relative_to(folder)
    # The user's own files stay where they are, so a folder with any is not swapped.
    only_ours = all(entry.name in names for entry in folder.iterdir())
    return only_ours and not in_use and os.access(folder.parent, os.W_OK)


def _swap_in(new: Path, folder: Path, names: Sequence[str]) -> None:
    if not folder.exists():
        new.rename(folder)
        return
    shutil.copymode(folder, new)
    old = new
    if not _exchange(new, folder):
        old = folder.rename(new.with_name("previous"))
        new.rename(folder)
    for entry in old.iterdir():  # what the user saved there while the job ran
        if entry.name not in names:
            entry.rename(folder / entry.name)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux" or not (swap := getattr(ctypes.CDLL(None), "renameat2", None)):
        return False
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return bool(swap(here, bytes(a), here, bytes(b), exchange) == 0)


def _move_in(files: Any, new: str, folder: str, names: Sequence[str]) -> None:
    previous = f"{new.rpartition('/')[0]}/previous"
    files.makedirs(previous)
    moves = [(f"{folder}/{name}", f"{previous}/{name}") for name in names]
    moves += [(f"{new}/{name}", f"{folder}/{name}") for name in reversed(names)]
    move = os.rename if isinstance(files, LocalFileSystem) else partial(files.mv, recursive=True)
    done: list[tuple[str, str]] = []
    try:
        for source, target in moves:
            files.invalidate_cache()
            if files.exists(source):
                move(source, target)
                done.append((source, target))
    except Exception:
        for source, target in reversed(done):
            move(target, source)
        raise
