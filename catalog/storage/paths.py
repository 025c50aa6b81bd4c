"""Paths and URLs, and the file systems that they lie on."""

import os
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from quaketree.schemas.errors import OutputError


def locate(place: str | os.PathLike[str]) -> tuple[Any, str]:
    """The file system of a path or URL, and the absolute path on it."""
    if "::" in os.fspath(place):
        raise OutputError(f"cannot use {place}: '::' would be read as a chain of URLs")
    try:
        files, path = fsspec.url_to_fs(os.fspath(place))
    except (ImportError, ValueError) as error:
        raise OutputError(f"cannot use {place}: {error}") from None
    return files, os.path.realpath(path) if isinstance(files, LocalFileSystem) else path.rstrip("/")


def url_of(files: Any, path: str) -> str:
    return path if isinstance(files, LocalFileSystem) else str(files.unstrip_protocol(path))


def check_writable(folder: Path) -> None:
    """Raise unless a folder can be written in, or made."""
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not os.path.isdir(nearest):
        raise OutputError(f"cannot write in {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise OutputError(f"cannot write in {folder}: {nearest} is not writable")


#: What an operating system may put in any folder.
SYSTEM_FILES = (".DS_Store", "Thumbs.db", "lost+found")
