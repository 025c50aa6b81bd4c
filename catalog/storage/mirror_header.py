"""The format version of a mirror, which whoever reads its events must check."""

import json
from pathlib import Path

from quaketree.schemas.errors import MirrorError
from quaketree.schemas.version import refuse_newer_format

FORMAT_VERSION = 1


class DamagedMirrorError(MirrorError):
    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(
            f"the copy of the catalog is damaged: {path} {problem}. Restore the copy's folder "
            "from a backup, or delete it to download the catalog again"
        )


def check_mirror_format(manifest: Path) -> None:
    try:
        header = json.loads(manifest.read_bytes())
        found, release = header["format_version"], header["quaketree_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedMirrorError(manifest, f"cannot be read ({error!r})") from None
    refuse_newer_format(manifest, found, FORMAT_VERSION, written_by=release, error=MirrorError)
