"""A spike of magnitudes at exactly 0, which many catalogs write for "none"."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from quaketree.schemas.arrays import Floats, Ints

#: With b = 1 and steps of 0.1, the magnitudes this near outnumber true zeros even if cut at 0.
_NEAR = 0.35


@dataclass(frozen=True)
class ZeroMagnitudes:
    """Counted by year, or a modern network's small events would hide the zeros of its past."""

    zeros: Counter[int] = field(default_factory=Counter)
    #: Other magnitudes within `_NEAR` of 0.
    near: Counter[int] = field(default_factory=Counter)
    #: Other magnitudes below 1.
    small: int = 0

    @classmethod
    def among(cls, time_us: Ints, magnitude: Floats) -> "ZeroMagnitudes":
        small = np.flatnonzero(magnitude < 1)
        zeros = small[magnitude[small] == 0]
        near = small[(magnitude[small] != 0) & (np.abs(magnitude[small]) < _NEAR)]
        return cls(_by_year(time_us[zeros]), _by_year(time_us[near]), len(small) - len(zeros))

    def __add__(self, other: "ZeroMagnitudes") -> "ZeroMagnitudes":
        return ZeroMagnitudes(
            self.zeros + other.zeros, self.near + other.near, self.small + other.small
        )

    def warnings(self) -> list[str]:
        years = [year for year, zeros in self.zeros.items() if _is_spike(zeros, self.near[year])]
        if not self.small or _is_spike(self.zeros.total(), self.near.total()):
            years = list(self.zeros)
        if not years:
            return []
        zeros, near = (sum(counts[year] for year in years) for counts in (self.zeros, self.near))
        when = (
            years[0] if len(years) == 1 else f"{len(years)} years from {min(years)} to {max(years)}"
        )
        return [
            f"Magnitudes of exactly 0: {zeros:,} in {when}, against {near:,} others from -0.3 to "
            "0.3. They are kept. If 0 stands for no magnitude, leave them out with "
            "--min-magnitude 0.01, or empty them in the file."
        ]


def _is_spike(zeros: int, near: int) -> bool:
    return zeros > near + 3 * math.sqrt(near + 1)


def _by_year(time_us: Ints) -> Counter[int]:
    years = time_us.astype("M8[us]").astype("M8[Y]").astype(np.int64) + 1970
    return Counter({year: count for year, count in enumerate(np.bincount(years).tolist()) if count})
