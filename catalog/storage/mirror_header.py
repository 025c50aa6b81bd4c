"""The format version of a mirror, which whoever reads its events must check."""

import json
from pathlib import Path

from quaketree.schemas.errors import MirrorError
from quaketree.schemas.version import refuse_newer_format

FORMAT_VERSION = 1


def refuse_newer_mirror(manifest: Path) -> None:
    """Damage to `copy.json` is left for the mirror's own update to report."""
    try:
        header = json.loads(manifest.read_bytes())
        found, release = header["format_version"], header["quaketree_version"]
    except (ValueError, KeyError, TypeError):
        return
    refuse_newer_format(manifest, found, FORMAT_VERSION, written_by=release, error=MirrorError)
