"""Simulated catalogs with their truth, and with the faults of real ones."""

import numpy as np
import pyarrow.compute as pc

from quaketree.methods.diagnosis.bootstrap import Bootstrap
from quaketree.methods.diagnosis.decay import decay_exponent
from quaketree.methods.diagnosis.genealogy import Genealogy

DAY_US = 86_400_000_000


def true_genealogy(catalog):
    parent = pc.index_in(catalog["true_parent_id"], catalog["id"]).fill_null(-1).to_numpy()
    time_us, magnitude = catalog["time"].cast("int64").to_numpy(), catalog["magnitude"].to_numpy()
    arrays = time_us.copy(), magnitude.copy(), parent.astype(np.int64)
    return Genealogy.from_links(*arrays, np.full(len(parent), np.nan), parent >= 0)


def true_exponent(catalog, window_days=(0.05, 5)):
    truth = true_genealogy(catalog)
    bootstrap = Bootstrap(truth.root, 1000, 0)
    return decay_exponent(truth.parent_delay_days, truth.strong, window_days, bootstrap)


def without_small_early_aftershocks(catalog):
    """t days after a magnitude M, a network misses all below M − 3.5 − 0.75 log₁₀ t."""
    days = catalog["time"].cast("int64").to_numpy() / DAY_US
    magnitude = catalog["magnitude"].to_numpy()
    missed = np.zeros(len(days), bool)
    for k in np.flatnonzero(magnitude >= magnitude.min() + 2):
        later = days > days[k]
        missed[later] |= magnitude[later] < magnitude[k] - 3.5 - 0.75 * np.log10(
            days[later] - days[k]
        )
    return catalog.filter(~missed)
