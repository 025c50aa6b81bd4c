"""QuakeML, streamed: one origin and one magnitude of each event."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.catalog.files import limits
from quaketree.catalog.files.encodings import text_blocks
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.event_types import Kind, kind_of, where_named
from quaketree.catalog.parse.magnitude_types import with_best_magnitudes
from quaketree.catalog.parse.records import Records
from quaketree.catalog.parse.values import read_numbers
from quaketree.catalog.quality.statistics import Note
from quaketree.schemas.errors import CatalogError, ParameterError
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head

NAMES = (
    *("id", "time", "latitude", "longitude", "depth (m)", "magnitude"),
    *("magnitude_type", "type", "status", "updated", "place"),
)

_ANSS = "{http://anss.org/xmlns/catalog/0.1}"
_EVENTS_AT_ONCE = 50_000
_FEED_CHARACTERS = 2**16
#: Control characters, which XML forbids and catalogs hold.
_FORBIDDEN = bytes(set(range(32)) - set(b"\t\n\r"))

Element = Any
#: The children of an element, by tag.
Children = dict[str, Element]


def detect(head: Head) -> bool:
    is_xml = head.text.lstrip().startswith(b"<")
    return is_xml and re.search(rb"<([\w.-]{1,30}:)?quakeml[\s>/]", head.text) is not None


def plan(head: Head, options: ReadOptions) -> list[FileRange]:
    encoding = options.encoding
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", head.raw):
        with suppress(ParameterError):
            name = str(ReadOptions(encoding=declared[1].decode()).encoding)
            # A declaration that could be read byte by byte is not in UTF-16, whatever it says.
            encoding = encoding or (None if name.startswith(("utf", "ascii")) else name)
    return [FileRange(head.estimated_rows(b"event>"), layout=encoding)]


class Magnitude(NamedTuple):
    value: str | None
    type: str | None
    is_preferred: bool
    #: It was measured for the origin that is taken.
    is_of_origin: bool


class Event(NamedTuple):
    line: int
    #: The values of `NAMES`, with the preferred magnitude or else the first.
    row: Sequence[str | None]
    #: It prefers none of several origins.
    is_origin_guessed: bool
    #: All of them, unless there is nothing to choose.
    magnitudes: Sequence[Magnitude]


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    events = (_event(event, options) for event in _events(file, part.layout))
    while some := list(islice(events, _EVENTS_AT_ONCE)):
        yield event_records(file.name, some, options)


def event_records(source: str, events: Sequence[Event], options: ReadOptions) -> Records:
    columns = {
        name: pa.array([event.row[at] for event in events], pa.string())
        for at, name in enumerate(NAMES)
    }
    if options.depth_unit == "km":
        columns["depth (km)"] = columns.pop("depth (m)")
    guessed = [event.line for event in events if event.is_origin_guessed]
    notes = {"no_preferred_origin": Note(len(guessed), (source, guessed[0]) if guessed else None)}
    if options.depth_unit is None and _look_like_km(columns["depth (m)"], columns["type"]):
        notes["depths_in_km"] = Note(1, (source, 0))
    lines = [event.line for event in events]
    records = Records.from_table(source, columns, lines, options, notes=notes, is_utc=True)
    if "magnitude" in options.columns or not any(event.magnitudes for event in events):
        return records
    return _with_best_magnitudes(records, events, options)


def _look_like_km(column: pa.Array, types: pa.Array) -> bool:
    """Whether earthquakes' depths that should be in metres would all be possible in km."""
    sizes = np.abs(read_numbers(column).values)
    is_blast = where_named(types, lambda name: kind_of(name) == Kind.OTHER)
    sizes = sizes[(sizes > 0) & ~is_blast]
    # One or two events may well lie some hundred metres down.
    return bool(len(sizes) and sizes.max() < (800 if len(sizes) > 2 else 100))


def _with_best_magnitudes(
    records: Records, events: Sequence[Event], options: ReadOptions
) -> Records:
    value_at, type_at = NAMES.index("magnitude"), NAMES.index("magnitude_type")
    listed = [
        (row, *magnitude[:3])
        for row, event in enumerate(events)
        # Among those of one type the first is taken, so those of the event's origin go first.
        for magnitude in sorted(event.magnitudes, key=lambda each: not each.is_of_origin)
        or [Magnitude(event.row[value_at], event.row[type_at], True, True)]
    ]
    rows, values, types, is_preferred = zip(*listed, strict=True)
    return with_best_magnitudes(
        records,
        np.array(rows),
        pa.array(types, pa.string()),
        read_numbers(pa.array(values, pa.string())).values,
        np.array(is_preferred),
        options,
    )


def _events(file: File, encoding: str | None) -> Iterator[Element]:
    from lxml import etree

    parser = etree.XMLPullParser(
        tag="{*}event",
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_blank_text=True,
        collect_ids=False,
    )
    bytes_held = 0
    try:
        for text in _feed(file, encoding):
            if (bytes_held := bytes_held + len(text)) > limits.ELEMENT_BYTES:
                raise CatalogError(
                    f"{file.name}: no event ends within the limit of "
                    f"{limits.ELEMENT_BYTES // limits.MEGABYTE} MB"
                )
            parser.feed(text)
            for _, event in parser.read_events():
                parent = event.getparent()
                if parent is not None and parent.tag.endswith("eventParameters"):
                    yield event
                    bytes_held = 0
                    event.clear()
                    while event.getprevious() is not None:
                        del parent[0]
        root = parser.close()
    except etree.XMLSyntaxError as error:
        raise CatalogError(
            f"{file.name} is not valid XML ({error.msg}). If it was cut short, download it again"
        ) from None
    if not root.tag.endswith("quakeml"):
        raise CatalogError(f"{file.name} is XML, but not QuakeML")


def _feed(file: File, encoding: str | None) -> Iterator[bytes]:
    """The document as UTF-8 in small chunks, so that its tree stays small."""
    previous = ""
    for number, block in enumerate(text_blocks(file, encoding)):
        if "<!ENTITY" in block or "<!ENTITY" in previous[-8:] + block[:8]:
            raise CatalogError(f"{file.name} declares XML entities, which QuakeML never needs")
        if not number:
            block = re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", block)
        for start in range(0, len(block), _FEED_CHARACTERS):
            chunk = block[start : start + _FEED_CHARACTERS]
            yield chunk.encode(errors="replace").translate(None, _FORBIDDEN)
        previous = block


def _event(event: Element, options: ReadOptions) -> Event:
    # Only children in the event's own namespace count: agencies add elements of their own.
    space = event.tag.removesuffix("event")

    def text(children: Children, name: str, inner: str | None = None) -> str | None:
        element = children.get(space + name)
        if element is not None and inner is not None:
            element = _child(element, space + inner)
        return None if element is None or not element.text else element.text.strip()

    def preferred(name: str, reference: str) -> tuple[list[Element], Element]:
        """All the origins or magnitudes, and the only or the preferred one if there is such."""
        choices = [child for tag, child in tagged if tag == space + name]
        if len(choices) < 2:
            return choices, choices[0] if choices else ()
        wanted = text(own, reference)
        return choices, next((each for each in choices if _id(each) == wanted), None)

    def listed(element: Element) -> Magnitude:
        children = _children(element)
        is_of_origin = bool(origins) and text(children, "originID") == _id(taken_origin)
        return Magnitude(
            text(children, "mag", "value"), text(children, "type"), element is size, is_of_origin
        )

    tagged = [(child.tag, child) for child in event]
    own = dict(reversed(tagged))
    origins, place = preferred("origin", "preferredOriginID")
    sizes, size = preferred("magnitude", "preferredMagnitudeID")
    taken_origin = origins[0] if place is None else place
    origin, magnitude = _children(taken_origin), _children(sizes[0] if size is None else size)
    network, code = event.get(_ANSS + "eventsource"), event.get(_ANSS + "eventid")
    made = [text(each, "creationInfo", "creationTime") for each in (own, origin, magnitude)]
    row = (
        network + code if network and code else event.get("publicID"),
        *[text(origin, name, "value") for name in ("time", "latitude", "longitude", "depth")],
        text(magnitude, "mag", "value"),
        text(magnitude, "type"),
        text(own, "type"),
        text(origin, "evaluationStatus"),
        max(filter(None, made), default=None),
        text(own, "description", "text"),
    )
    has_choice = size is None or options.magnitude_types
    return Event(
        event.sourceline, row, place is None, list(map(listed, sizes)) if has_choice else ()
    )


def _id(element: Element) -> str:
    return str(element.get("publicID", "")).strip()


def _children(parent: Element) -> Children:
    return {child.tag: child for child in parent}


def _child(parent: Element, tag: str) -> Element:
    """As `parent.find(tag)`, which is several times slower."""
    child = parent[0] if len(parent) else None
    while child is not None and child.tag != tag:
        child = child.getnext()
    return child
