"""Events as dots, coloured by role and sized by magnitude."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from quaketree.report.common.figures import GREY, NAVY, ORANGE, PLUM, SKY
from quaketree.report.common.page import number
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.summaries.cluster import ROLES
from quaketree.schemas.units import counted

from .plot_data import times_us

#: Declustering keeps the cool colours and removes the warm ones. Later roles are drawn on top.
ROLE_COLOURS = {"single": SKY, "aftershock": ORANGE, "foreshock": PLUM, "mainshock": NAVY}
DECLUSTERED_ROLES = [ROLES.index("single"), ROLES.index("mainshock")]

_SIZE_CLASSES = 16
_MOST_VECTOR_DOTS = 600


@dataclass(frozen=True)
class Dots:
    """The events that a figure shows."""

    time_us: Ints
    latitude: Floats
    longitude: Floats
    magnitude: Floats
    role_code: Ints

    @classmethod
    def from_events(cls, events: pa.Table) -> Self:
        return cls(times_us(events), *(events[field.name].to_numpy() for field in fields(cls)[1:]))

    def __len__(self) -> int:
        return len(self.time_us)

    def where(self, chosen: Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Symbols:
    """A scale from magnitude to a dot's diameter in points."""

    magnitudes: tuple[float, float]
    diameters: tuple[float, float]

    @classmethod
    def for_dots(cls, dots: Dots, *, largest: float) -> Self:
        """The more events there are, the finer the smallest dots."""
        low, high = np.quantile(dots.magnitude, [0.02, 1], method="lower")
        smallest = np.clip(0.45 * largest * (len(dots) / 30) ** -0.23, 0.5, 0.45 * largest)
        # The upper limit keeps a placeholder such as 99 from shrinking every other dot.
        return cls((low, np.clip(high, low + 1, low + 10)), (float(smallest), largest))

    def draw(self, axes: Axes, x: Floats, y: Floats, dots: Dots) -> None:
        """Larger events lie on top of smaller ones."""
        # Matplotlib stamps equal markers many times faster than it draws a scatter of sizes.
        size_class = self._size_class(dots.magnitude)
        for size in np.unique(size_class):
            for role, colour in ROLE_COLOURS.items():
                chosen = (size_class == size) & (dots.role_code == ROLES.index(role))
                if chosen.any():
                    line = Line2D(x[chosen], y[chosen], **_dot(colour, self._diameter(size)))
                    line.set_rasterized(len(dots) > _MOST_VECTOR_DOTS)
                    line.set_in_layout(False)
                    axes.add_artist(line)

    def key(self) -> list[Line2D]:
        """Legend entries for a few round magnitudes."""
        low, high = self.magnitudes
        ticks = np.asarray(MaxNLocator(7, integer=True).tick_values(low, high))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        return [
            Line2D([], [], label=f"M {number(tick + 0, 'g')}", **_dot(GREY, self._diameter(size)))
            for tick, size in zip(ticks, self._size_class(ticks), strict=True)
        ]

    def _size_class(self, magnitude: Floats) -> Ints:
        return np.rint(np.interp(magnitude, self.magnitudes, (0, _SIZE_CLASSES))).astype(np.int64)

    def _diameter(self, size_class: int) -> float:
        smallest, largest = self.diameters
        return float(smallest * (largest / smallest) ** (size_class / _SIZE_CLASSES))


def role_key(counts: dict[str, int]) -> list[Line2D]:
    """Legend entries for the roles, with their numbers of events."""
    return [
        Line2D([], [], label=counted(counts[role], role), **_dot(ROLE_COLOURS[role], 6))
        for role in ROLES
        if role in counts
    ]


def _dot(colour: str, diameter: float) -> dict[str, Any]:
    # A large mainshock is a ring, or it would hide its own aftershocks.
    if colour == ROLE_COLOURS["mainshock"] and diameter > 3:
        face, edge, edge_width = "none", colour, 0.5 + diameter / 12
    else:
        face, edge, edge_width = colour, "white", 0.3 if diameter > 2.4 else 0
    return {
        "linestyle": "none",
        "marker": "o",
        "markersize": diameter,
        "markerfacecolor": face,
        "markeredgecolor": edge,
        "markeredgewidth": edge_width,
    }
