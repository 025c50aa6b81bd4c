"""Rolling windows of equally many consecutive events."""

import math
from typing import NamedTuple

import numpy as np

from quaketree.schemas.arrays import Ints
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.summaries.timing import WindowsSummary

#: Their table has to fit on the client.
MOST_WINDOWS = 100_000

_DEFAULT_SIZES = (200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)


class Windows(NamedTuple):
    #: They cover the events with numbers from `start` up to `stop`.
    start: int
    stop: int
    size: int
    step: int

    @classmethod
    def over(
        cls, start: int, stop: int, size: int | None, step: int | None, name: str
    ) -> "Windows":
        """By default, a window holds about a hundredth of the events and shares half of them."""
        size = size or next((s for s in _DEFAULT_SIZES if 100 * s >= stop), _DEFAULT_SIZES[-1])
        least_step = math.ceil((stop - start - size) / (MOST_WINDOWS - 1))
        if step is not None and step < least_step:
            raise ParameterError(
                f"{name} = {step} would make more than {MOST_WINDOWS:,} windows of this catalog. "
                f"Give at least {least_step}."
            )
        return cls(start, stop, size, step or max(size // 2, least_step))

    def firsts(self, start: int = 0, stop: float = math.inf) -> Ints:
        """The first event of each window that begins in this range.

        The last window ends at the last event, so it may follow at less than a step.
        """
        last = self.stop - self.size
        if last < self.start:
            return np.zeros(0, np.int64)
        firsts = np.append(np.arange(self.start, last, min(self.step, self.stop)), last)
        return firsts[(firsts >= start) & (firsts < stop)]

    @property
    def summary(self) -> WindowsSummary:
        return WindowsSummary(size=self.size, step=self.step, count=len(self.firsts()))
