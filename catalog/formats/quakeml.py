"""QuakeML, streamed: the preferred origin and magnitude of each event."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import pyarrow as pa

from quaketree.catalog.files import limits
from quaketree.catalog.files.encodings import text_blocks
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.records import Records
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


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    events = ((event.sourceline, *_row(event)) for event in _events(file, part.layout))
    while some := list(islice(events, _EVENTS_AT_ONCE)):
        lines, is_guessed, rows = zip(*some, strict=True)
        yield event_records(file.name, rows, lines, is_guessed, options)


def event_records(
    source: str,
    rows: Sequence[Sequence[str | None]],
    lines: Sequence[int],
    is_guessed: Sequence[bool],
    options: ReadOptions,
) -> Records:
    """Records from rows of `NAMES`. `is_guessed` marks events that prefer none of several."""
    columns = {
        name: pa.array([row[at] for row in rows], pa.string()) for at, name in enumerate(NAMES)
    }
    first = (source, lines[is_guessed.index(True)]) if any(is_guessed) else None
    notes = {"no_preferred": Note(sum(is_guessed), first)}
    return Records.from_table(source, columns, lines, options, notes=notes, is_utc=True)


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


def _row(event: Element) -> tuple[bool, tuple[str | None, ...]]:
    # Only children in the event's own namespace count: agencies add elements of their own.
    space = event.tag.removesuffix("event")

    def text(children: Children, name: str, inner: str | None = None) -> str | None:
        element = children.get(space + name)
        if element is not None and inner is not None:
            element = _child(element, space + inner)
        return None if element is None or not element.text else element.text.strip()

    def preferred(name: str, reference: str) -> tuple[Children, bool]:
        choices = [child for tag, child in tagged if tag == space + name]
        if len(choices) < 2:
            return _children(choices[0] if choices else ()), False
        wanted = text(own, reference)
        chosen = [each for each in choices if each.get("publicID", "").strip() == wanted]
        return _children((chosen or choices)[0]), not chosen

    tagged = [(child.tag, child) for child in event]
    own = dict(reversed(tagged))
    origin, is_origin_guessed = preferred("origin", "preferredOriginID")
    magnitude, is_magnitude_guessed = preferred("magnitude", "preferredMagnitudeID")
    network, code = event.get(_ANSS + "eventsource"), event.get(_ANSS + "eventid")
    made = [text(each, "creationInfo", "creationTime") for each in (own, origin, magnitude)]
    return is_origin_guessed or is_magnitude_guessed, (
        network + code if network and code else event.get("publicID"),
        *[text(origin, name, "value") for name in ("time", "latitude", "longitude", "depth")],
        text(magnitude, "mag", "value"),
        text(magnitude, "type"),
        text(own, "type"),
        text(origin, "evaluationStatus"),
        max(filter(None, made), default=None),
        text(own, "description", "text"),
    )


def _children(parent: Element) -> Children:
    return {child.tag: child for child in parent}


def _child(parent: Element, tag: str) -> Element:
    """As `parent.find(tag)`, which is several times slower."""
    child = parent[0] if len(parent) else None
    while child is not None and child.tag != tag:
        child = child.getnext()
    return child
