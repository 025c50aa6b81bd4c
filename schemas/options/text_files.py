"""The small local files that some options name."""

import codecs
import os
from pathlib import Path

from quaketree.schemas.errors import ParameterError


def read_text(path: str | os.PathLike[str], refusal: str) -> str:
    """In UTF-8, or in UTF-16 with its mark. `refusal` begins the error if it cannot be read."""
    try:
        data = Path(os.path.expanduser(path)).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ParameterError(f"{refusal} ({cause}). It must be a local file") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
