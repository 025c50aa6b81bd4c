"""What every method makes of a catalog: links that join its events into clusters."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.store import TableRef
from quaketree.methods.threshold import Threshold
from quaketree.schemas.arrays import Flags, Ints

#: The threshold for the tables that `fixed_links` makes.
FIXED_LOG10_ETA0 = 0.0


class MethodLinks(NamedTuple):
    #: For each block, the links as `grow_forest` takes them, and the threshold that cuts them.
    links: list[TableRef]
    log10_eta0: float
    #: For each block, whichever of the columns of the scores the method has values for.
    scores: list[TableRef]
    #: The keys of the summary that say what was used.
    settings: dict[str, Any]
    warnings: list[str]
    threshold: Threshold | None = None


def fixed_links(parent: Ints, is_linked: Flags) -> pa.Table:
    """Links that are strong or weak by a method's own rule, and not by their η."""
    return pa.table({"parent": parent, "log10_eta": np.where(is_linked, -np.inf, np.inf)})
