"""The five marks of induced seismicity (Zaliapin and Ben-Zion, 2016).

Against tectonic areas, induced ones were found to have (i) more background events, (ii) a faster
decay of offspring, (iii) more repeaters, (iv) more small clusters and (v) offspring farther from
their parents.
"""

import numpy as np

from quaketree.methods.rupture import rupture_length_km
from quaketree.schemas.arrays import Flags

from .bootstrap import Bootstrap, Estimate, ratio
from .decay import decay_exponent
from .genealogy import Genealogy

#: A small cluster has at most this many events.
SMALL_CLUSTER = 5


def within_rupture(events: Genealogy) -> Flags:
    """Whether each event is within one rupture length of its parent, by any link."""
    return events.parent_distance_km <= rupture_length_km(events.parent_magnitude)


def five_indicators(
    events: Genealogy, years: float, decay_window_days: tuple[float, float], bootstrap: Bootstrap
) -> dict[str, Estimate]:
    """The figures of all five, by their names in a summary. Rates are None over no time."""
    strong, every = events.strong, np.ones_like(events.strong)
    # A cluster has exactly one background event, its first, which stands for it here.
    background = ~strong
    repeater = background & within_rupture(events)
    small = events.cluster_size <= SMALL_CLUSTER
    distance_km = events.parent_distance_km[strong]
    ruptures = distance_km / rupture_length_km(events.parent_magnitude[strong])

    def rate(where: Flags) -> Estimate:
        return bootstrap.estimate(ratio(bootstrap.total(where), years), background)

    return {
        "background_share": bootstrap.share(background, every),
        "background_per_year": rate(background),
        "decay_exponent": decay_exponent(
            events.parent_delay_days, strong, decay_window_days, bootstrap
        ),
        "repeater_share": bootstrap.share(repeater, every),
        "repeaters_per_year": rate(repeater),
        "small_cluster_share": bootstrap.share(small, background),
        "small_family_share": bootstrap.share(small, background & (events.cluster_size > 1)),
        "parent_distance_km": bootstrap.median(strong, distance_km),
        "parent_distance_ruptures": bootstrap.median(strong, ruptures),
    }
