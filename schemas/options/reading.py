"""How catalog files are to be read."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from quaketree.schemas.errors import ParameterError

FORMATS = (
    "parquet",
    "csv",
    "xlsx",
    "geojson",
    "jsonl",
    "quakeml",
    "scsn",
    "scedc",
    "zmap",
    "ndk",
    "growclust",
)

#: What a column can be said to hold.
FIELDS = (
    "id",
    "time",
    "date",
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "second",
    "latitude",
    "longitude",
    "depth",
    "magnitude",
    "magnitude_type",
    "type",
    "status",
    "updated",
)

DATE_ORDERS = ("dmy", "mdy", "ymd")
DEPTH_UNITS = ("km", "m")
TIME_UNITS = ("s", "ms", "us", "ns", "year", "excel", "matlab")

_OTHER_SPELLINGS = {
    "day-first": "dmy",
    "month-first": "mdy",
    "year-first": "ymd",
    "tsv": "csv",
    "text": "csv",
    "pycsep": "csv",
    "json": "geojson",
    "xml": "quakeml",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a catalog cannot say about itself. Checked and normalised when made.

    >>> ReadOptions(column=["magnitude=ML"]).columns
    {'magnitude': 'ML'}
    """

    #: One of `FORMATS`. By default each file is recognised by its content.
    format: str | None = None
    #: The column that holds a field. Kept as `field=name` texts; an empty name means none does.
    column: Mapping[str, str] | Sequence[str] = ()
    #: Other columns to carry into the result, as text.
    carry: Sequence[str] = ()
    #: One of `DATE_ORDERS`, for dates such as 01/02/2024.
    date_order: str | None = None
    #: One of `TIME_UNITS`, for times that are plain numbers.
    time_unit: str | None = None
    #: One of `DEPTH_UNITS`, for depths whose unit the file does not state.
    depth_unit: str | None = None
    #: The code page of text that is not Unicode, such as cp1251.
    encoding: str | None = None
    #: Make any row that cannot be used an error.
    strict: bool = False

    def __post_init__(self) -> None:
        for name, choices in (
            ("format", FORMATS),
            ("date_order", DATE_ORDERS),
            ("time_unit", TIME_UNITS),
            ("depth_unit", DEPTH_UNITS),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_choice(value, name, choices))
        object.__setattr__(self, "column", _checked_columns(self.column))
        object.__setattr__(self, "carry", _checked_carry(self.carry))
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _checked_encoding(self.encoding))

    @property
    def columns(self) -> dict[str, str]:
        """`column` as a mapping from field to column name."""
        return {field: name for field, _, name in (pair.partition("=") for pair in self.column)}


def _checked_choice(value: object, name: str, choices: Sequence[str]) -> str:
    choice = str(value).strip().lower()
    choice = _OTHER_SPELLINGS.get(choice, choice)
    if choice not in choices:
        raise ParameterError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
    return choice


def _texts(value: Any, name: str) -> list[str]:
    try:
        texts = [value] if isinstance(value, str) else list(value)
    except TypeError:
        texts = [value]
    if not all(isinstance(text, str) for text in texts):
        raise ParameterError(f"{name} must be text or a list of texts; got {value!r}")
    return texts


def _checked_columns(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{field}={name}" for field, name in value.items()]
    names: dict[str, str] = {}
    for pair in _texts(value, "column"):
        field, equals, name = (part.strip() for part in pair.partition("="))
        field = field.lower()
        if not equals or field not in FIELDS:
            raise ParameterError(
                f"column must be FIELD=NAME, such as magnitude=ML, where FIELD is one of "
                f"{', '.join(FIELDS)}; got {pair!r}"
            )
        if names.setdefault(field, name) != name:
            raise ParameterError(f"column gives {field} twice: {names[field]!r} and {name!r}")
    return tuple(f"{field}={name}" for field, name in names.items())


def _checked_carry(value: Any) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in _texts(value, "carry")))
    if not names:
        return names
    from quaketree.schemas.tables import TAGS  # Late, because it imports pyarrow.

    for name in names:
        if not name or not name.isprintable():
            raise ParameterError(f"carry must name a column; got {name!r}")
        if name in TAGS.names:
            raise ParameterError(
                f"carry cannot take {name!r}: results have a column of that name. "
                "Rename it in the catalog"
            )
    return names


def _checked_encoding(value: object) -> str:
    try:
        "a".encode(str(value))  # Unlike a look-up, this refuses codecs that are not for text.
        return codecs.lookup(str(value)).name
    except (LookupError, ValueError):
        raise ParameterError(
            f"encoding must name a text encoding, such as cp1252 or shift_jis; got {value!r}"
        ) from None
