"""Every step that changes a mirror on disk. A file appears whole, even across a power cut."""

import os
import shutil
from collections.abc import Container
from pathlib import Path

#: What is being made. Readers of Parquet folders skip names that begin with a dot.
PARTIAL = ".partial"


def write(path: Path, content: bytes) -> None:
    """Never in place, as snapshots share files by hard links. It is synced before it is named."""
    partial = path.with_name(PARTIAL)
    partial.unlink(missing_ok=True)
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.replace(partial, path)


def share(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # Some network file systems have no hard links.
        write(target, source.read_bytes())


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def keep_only(folder: Path, names: Container[str]) -> None:
    for path in sorted(folder.iterdir()):
        if path.name not in names:
            remove(path)
