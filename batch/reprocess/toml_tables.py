"""The keys of a TOML table, checked against the options that they stand for."""

import difflib
import re
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from quaketree.schemas.errors import InputError, ParameterError

T = TypeVar("T")

#: The annotation of each key that a table takes.
Keys = Mapping[str, Any]
#: The name of the table that holds the others.
TOP = ""

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    date: "a date",
    timedelta: 'a duration such as "30d"',
    list: "a list",
    dict: "a table",
}


class TableError(Exception):
    """Its message names the table and the key."""


class TomlTable(NamedTuple):
    name: str
    values: dict[str, Any]

    def error_at(self, key: str | None, cause: object) -> TableError:
        text = str(cause)
        if key is not None and not re.match(rf"{re.escape(key)}\b", text):
            text = f"{key}: {text}"
        return TableError(f"[{self.name}] {text}" if self.name else text)

    def key_errors(self, keys: Mapping[str, Keys]) -> Iterator[TableError]:
        """Unknown keys, and values of the wrong type. `keys` are those of every table."""
        for key, value in self.values.items():
            if key not in keys[self.name]:
                yield self.error_at(key, self._unknown(key, keys))
            elif not _is_among(value, kinds := _kinds(keys[self.name][key])):
                yield self.error_at(key, f"{key} must be {_in_words(kinds)}; got {_as_toml(value)}")

    def make(self, build: Callable[[dict[str, Any]], T]) -> T:
        """What `build` makes of the values. If it refuses them, the key at fault is named."""
        try:
            return build(dict(self.values))
        except InputError as error:
            key = error.option if isinstance(error, ParameterError) else None
            raise self.error_at(key if key in self.values else None, error) from None

    def _unknown(self, key: str, keys: Mapping[str, Keys]) -> str:
        what = "table" if isinstance(self.values[key], dict) and self.name == TOP else "key"
        if homes := [name for name in keys if key in keys[name]]:
            places = (f"in [{name}]" if name else "at the top, before any table" for name in homes)
            return f"{key} belongs {' or '.join(places)}"
        if likely := difflib.get_close_matches(key.lower(), keys[self.name], n=1):
            return f"unknown {what}; did you mean {likely[0]}?"
        return f"unknown {what}. Choose from {', '.join(keys[self.name])}"


def _kinds(annotation: Any) -> set[type]:
    """The types of TOML value that an annotation admits."""
    origin = get_origin(annotation)
    if origin in (Union, types.UnionType):
        kinds = {kind for each in get_args(annotation) for kind in _kinds(each)}
        return kinds - {int} if float in kinds else kinds
    if origin is Literal:
        return set(map(type, get_args(annotation)))
    if isinstance(origin, type) and issubclass(origin, Iterable):
        return {dict if issubclass(origin, Mapping) else list}
    return {annotation} & _WORDS.keys()


def _is_among(value: object, kinds: set[type]) -> bool:
    if isinstance(value, bool):  # which Python takes for an integer
        return bool in kinds
    return isinstance(value, tuple(kinds)) or (isinstance(value, int) and float in kinds)


def _in_words(kinds: set[type]) -> str:
    if timedelta in kinds:  # TOML has none, so the text is the duration.
        kinds = kinds - {str}
    return " or ".join(word for kind, word in _WORDS.items() if kind in kinds)


def _as_toml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{value}"'
    return _WORDS[type(value)] if isinstance(value, list | dict) else str(value)
