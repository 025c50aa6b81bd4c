"""Replaying a catalog as the tagger's input, at a chosen pace."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from quaketree.catalog.formats.writers import jsonl_bytes
from quaketree.schemas.arrays import Floats
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.checks import positive_number
from quaketree.schemas.units import SECOND_US, parse_duration

from .sinks import KeyedMessage, Sink

_BATCH_EVENTS = 5000
_LONGEST_SLEEP_S = 3600


@dataclass(frozen=True)
class Pace:
    """How fast a replay goes. With neither limit, as fast as the sink takes it."""

    #: Seconds of the catalog in each second.
    speed: float | None = None
    #: Events in each second, evenly spaced.
    rate: float | None = None

    @classmethod
    def from_options(cls, speed: str | None, rate: float | None) -> "Pace":
        """
        >>> Pace.from_options("1h", None) == Pace.from_options("3600", None)
        True
        """
        if speed is not None and rate is not None:
            raise ParameterError("give either --speed or --rate")
        if rate is not None:
            return cls(rate=positive_number(rate, "rate"))
        if speed is None or speed == "max":
            return cls()
        try:
            is_span = speed[-1:].isalpha()
            factor = parse_duration(speed, "speed") / SECOND_US if is_span else speed
            return cls(speed=positive_number(factor, "speed"))
        except ParameterError:
            raise ParameterError(
                "speed must be a factor above 0 such as 3600, the time to play in each second "
                f"such as 1d, or max; got {speed!r}"
            ) from None

    def due_s(self, events: pa.Table) -> Floats:
        """When each of these events is due, in seconds from the first."""
        if self.rate is not None:
            return np.arange(len(events)) / self.rate
        if self.speed is None:
            return np.zeros(len(events))
        time_us = events["time"].cast(pa.int64()).to_numpy()
        return np.asarray((time_us - time_us[:1]) / SECOND_US / self.speed)


def replay(events: pa.Table, sink: Sink, pace: Pace) -> Iterator[int]:
    """Send events that are in time order, and yield the size of each batch once it is delivered.

    Events keep their own times. Delays do not add up: a replay that falls behind catches up.
    """
    due_s = pace.due_s(events)
    started, done = time.monotonic(), 0
    while done < len(events):
        elapsed_s = time.monotonic() - started
        end = min(int(np.searchsorted(due_s, elapsed_s, "right")), done + _BATCH_EVENTS)
        if end == done:
            time.sleep(min(due_s[done] - elapsed_s, _LONGEST_SLEEP_S))
            continue
        batch = events.slice(done, end - done)
        sink.send(list(map(KeyedMessage, batch["id"].to_pylist(), jsonl_bytes(batch).splitlines())))
        done = end
        yield len(batch)
