"""An analysis's own selection, which may leave out more than the catalog's and never less."""

import dataclasses
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.selection import Selection


def narrowed(outer: Selection, owner: str, options: Mapping[str, Any]) -> Selection:
    """`outer`, which is that of the table `owner`, with the limits that `options` give.

    A limit takes the place of the outer one, but what is excluded is added to it.
    """
    limits = {name: options[name] for name in outer.declared().keys() & options.keys()}
    inner = dataclasses.replace(outer, **limits)
    excluded = [each.excluded_area for each in (outer, inner) if each.excluded_area]
    inner = dataclasses.replace(
        inner,
        exclude_polygon=reduce(operator.or_, excluded) if excluded else None,
        exclude_types=[*outer.exclude_types, *inner.exclude_types],
    )
    for name, attribute, lies_within in (
        ("start", "start_us", operator.ge),
        ("end", "end_us", operator.le),
        ("min_magnitude", "min_magnitude", operator.ge),
        ("max_magnitude", "max_magnitude", operator.le),
        ("min_depth", "min_depth", operator.ge),
        ("max_depth", "max_depth", operator.le),
        ("bbox", "bbox", _box_lies_within),
        ("polygon", "area", _lies_within),
        ("hours", "hours_of_day", _lies_within),
        ("all_types", "all_types", operator.le),
    ):
        limit = getattr(outer, attribute)
        if limit is not None and not lies_within(getattr(inner, attribute), limit):
            raise ParameterError(
                f"{name} asks for events that [{owner}] leaves out. An analysis can only narrow "
                f"the selection, so widen {name} in [{owner}]"
                + (", and give both the same time zone" if name == "hours" else "")
            )
    return inner


def _lies_within(inner: Any, outer: Any) -> bool:
    return bool(inner.lies_within(outer))


def _box_lies_within(inner: Any, outer: Any) -> bool:
    if inner[1] < outer[1] or inner[3] > outer[3]:
        return False
    return all(
        any(start <= west and east <= stop for start, stop in _longitudes(outer))
        for west, east in _longitudes(inner)
    )


def _longitudes(box: Any) -> list[tuple[float, float]]:
    """From west to east, in two stretches if the box crosses 180°."""
    west, _, east, _ = box
    return [(west, east)] if west <= east else [(west, 180), (-180, east)]
