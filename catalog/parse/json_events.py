"""JSON objects as records: flat ones, GeoJSON Features and EMSC messages."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from quaketree.catalog.files import limits
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.units import format_time

from .columns import field_of, find_columns, named_fields
from .records import Records

Object = dict[str, Any]

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def object_records(
    source: str,
    values: Sequence[Any],
    lines: Sequence[int],
    options: ReadOptions,
    is_first: bool,
    broken: Mapping[str, Sequence[int]] | None = None,
) -> Records:
    """Records from decoded JSON values. `is_first` says that no event came before in the file."""
    is_object = np.array([type(value) is dict for value in values], np.bool_)
    objects = [_flat(value) for value in values if type(value) is dict]
    keys = list(dict.fromkeys(chain.from_iterable(objects)))
    if len(keys) > limits.COLUMNS:
        raise CatalogError(f"{source} has more than {limits.COLUMNS:,} different keys")
    synonyms = _synonyms(keys, objects, options)
    names = [key for key in keys if key not in chain.from_iterable(synonyms.values())]
    if not is_first or not objects or "deleted" in keys:  # These objects need not have every key.
        present = named_fields(names, options)
        present |= {"time"} if present & {"date", "year"} else set()
        essential = ("time", "latitude", "longitude", "magnitude", *options.columns)
        names += [
            options.columns.get(field) or field for field in essential if field not in present
        ]

    columns = find_columns(list(dict.fromkeys(names)), options, source)
    arrays = {}
    for position in columns.positions:
        name = columns.names[position]
        column = [each.get(name) for each in objects]
        for other in synonyms.get(name, ()):
            column = [each.get(other, value) for each, value in zip(objects, column, strict=True)]
        arrays[position] = _array(column)
    numbers = np.array(lines, np.int64)
    flaws = {reason: np.array(at, np.int64) for reason, at in (broken or {}).items()}
    flaws["not a JSON object"] = numbers[~is_object]
    return Records(source, columns, arrays, numbers[is_object], flaws)


def check_nesting(text: str, source: str, line: int) -> None:
    """Refuse JSON with more levels than the limit."""
    if text.count("[") + text.count("{") > limits.NESTING:
        data = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), np.uint8)
        steps = np.isin(data, list(b"[{")).astype(np.int8) - np.isin(data, list(b"]}"))
        if np.cumsum(steps, dtype=np.int32).max(initial=0) > limits.NESTING:
            raise too_deep(source, line)


def too_deep(source: str, line: int) -> CatalogError:
    return CatalogError(
        f"{source}, line {line}: nested more deeply than the limit of {limits.NESTING} levels"
    )


def _flat(value: Object) -> Object:
    if type(value.get("data")) is dict and "action" in value:
        return _flat_feature(value["data"]) | {"deleted": value["action"] == "delete"}
    return _flat_feature(value) if "properties" in value or "geometry" in value else value


def _flat_feature(feature: Object) -> Object:
    """The properties, and whatever they do not say from the id and the geometry."""
    properties, geometry = feature.get("properties"), feature.get("geometry")
    flat = properties if type(properties) is dict else dict(feature)
    present = _fields(tuple(flat))
    if "id" not in present:
        flat["id"] = feature.get("id")
    point = geometry.get("coordinates") if type(geometry) is dict else None
    point = [*point, None, None, None] if type(point) is list else [None] * 3
    # A depth among the properties wins: EMSC's third coordinate is minus the depth.
    for field, coordinate in zip(("longitude", "latitude", "depth"), point, strict=False):
        if field not in present:
            flat[field] = coordinate
    if "ids" in flat:  # The USGS counts milliseconds, even in 1970, when they pass for seconds.
        for key in ("time", "updated"):
            if type(flat.get(key)) is int:
                with suppress(OverflowError):
                    flat[key] = format_time(1000 * flat[key])
    return flat


@lru_cache(maxsize=256)
def _fields(keys: tuple[str, ...]) -> set[str]:
    return named_fields(keys, ReadOptions())


def _synonyms(
    keys: Sequence[str], objects: Sequence[Object], options: ReadOptions
) -> dict[str, list[str]]:
    """Keys such as "mag" and "magnitude" are one column, if no object has both."""
    groups = defaultdict(list)
    for key in keys:
        found = field_of(key)
        if found and found[0] != "depth" and found[0] not in options.columns:
            groups[found if found[0] == "magnitude" else found[0]].append(key)
    return {
        group[0]: group[1:]
        for group in groups.values()
        if len(group) > 1 and not any(len(each.keys() & group) > 1 for each in objects)
    }


def _array(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values)
    return pa.array(map(_text, values), pa.string())


def _text(value: Any) -> bytes | None:
    if type(value) is list and all(type(item) in (str, int) for item in value):
        value = ", ".join(map(str, value))
    return None if value is None else str(value).encode(errors="replace")
