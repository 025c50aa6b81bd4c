"""The rows of a catalog that could not be used, and the file that lists them."""

from collections.abc import Sequence

import pyarrow as pa

from quaketree.batch.engine.store import TableRef
from quaketree.catalog.storage.paths import locate
from quaketree.catalog.storage.tables import REJECTED, write_rejected

#: Up to this many rejected rows are put in order of file and line.
_FEW_REJECTED = 1_000_000


def save_rejected(refs: Sequence[TableRef], url: str) -> None:
    if sum(map(len, refs)) > _FEW_REJECTED:
        write_rejected(url, (ref.load() for ref in refs))
    elif any(refs):
        write_rejected(url, [load_rejected(refs)])


def load_rejected(refs: Sequence[TableRef]) -> pa.Table:
    return (
        TableRef.join(refs).load().sort_by([(name, "ascending") for name in refs[0].schema.names])
    )


def rejected_beside(output: str) -> str:
    """Where the rows left out of a single output file go."""
    return f"{output}.{REJECTED}"


def save_rejected_beside(refs: Sequence[TableRef], output: str) -> str | None:
    """Write the rows left out of a single output file. Gives their file, if there are any."""
    rejected = rejected_beside(output)
    if any(refs):
        save_rejected(refs, rejected)
        return rejected
    files, path = locate(rejected)
    if files.exists(path):  # it was about the file that has just been replaced
        files.rm_file(path)
    return None
