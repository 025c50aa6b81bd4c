"""Replacing a file or a link in one step, so that a reader never sees a part of it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any


@contextlib.contextmanager
def replacing(files: Any, path: str, temporary: str) -> Iterator[None]:
    """The block writes `temporary`, which then takes the place of `path` on this file system."""
    try:
        yield
        files.mv(temporary, path)
    except BaseException:
        with contextlib.suppress(Exception):
            files.rm_file(temporary)
        raise


def switch_link(link: Path, target: str, temporary: Path) -> None:
    """Make a symbolic link lead to a folder, even across a power cut."""
    temporary.unlink(missing_ok=True)
    os.symlink(target, temporary, target_is_directory=True)
    os.replace(temporary, link)
    sync(link.parent)


def sync(*paths: Path) -> None:
    """Have these files, and the names in these folders, on disk before what relies on them."""
    for path in paths:
        try:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        except OSError:
            if not path.is_dir():  # Not every system can sync a folder.
                raise
