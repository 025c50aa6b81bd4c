"""A JSON document, streamed: a FeatureCollection, a list of objects, or a single one."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from quaketree.catalog.files import limits
from quaketree.catalog.files.encodings import text_blocks
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.json_events import check_nesting, object_records, too_deep
from quaketree.catalog.parse.records import Records
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head

#: The keys under which a document keeps its list of events.
_LISTS = ("features", "events", "earthquakes", "data", "results", "records", "items")
_OBJECTS_AT_ONCE = 20_000
_BLANKS = re.compile(r"[\x00-\x20\ufeff]*")


def detect(head: Head) -> bool:
    return re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', head.text) is not None


def plan(head: Head, options: ReadOptions) -> list[FileRange]:
    return [
        FileRange(head.estimated_rows(b'"properties"' if b'"properties"' in head.text else b"{"))
    ]


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    events, is_first = _Document(file, options).events(), True
    while some := list(islice(events, _OBJECTS_AT_ONCE)):
        lines, values = zip(*some, strict=True)
        yield object_records(file.name, values, lines, options, is_first)
        is_first = False


class _Document:
    """Walks the outer levels of a document, and decodes one event at a time."""

    def __init__(self, file: File, options: ReadOptions) -> None:
        self.name = file.name
        self.blocks = text_blocks(file, options.encoding)
        self.decode = json.JSONDecoder(strict=False).raw_decode
        self.text, self.at, self.line = "", 0, 1

    def events(self) -> Iterator[tuple[int, Any]]:
        """Each event with its line. Documents may follow one another."""
        while opening := self._peek():
            yield from self._items() if opening == "[" else self._members()

    def _items(self) -> Iterator[tuple[int, Any]]:
        self._expect("[")
        while self._peek() != "]":
            yield self.line, self._value()
            if self._peek() != "]":
                self._expect(",")
        self._expect("]")

    def _members(self) -> Iterator[tuple[int, Any]]:
        line, members, has_list = self.line, {}, False
        self._expect("{")
        while self._peek() != "}":
            key = str(self._value())
            self._expect(":")
            if self._peek() == "[" and key.lower() in _LISTS:
                has_list = True
                yield from self._items()
            else:
                members[key] = self._value()
            if len(members) > limits.COLUMNS:
                raise CatalogError(f"{self.name} has more than {limits.COLUMNS:,} different keys")
            if self._peek() != "}":
                self._expect(",")
        self._expect("}")
        if not has_list:
            yield line, members

    def _peek(self) -> str:
        """The next character that is not blank, or "" at the end."""
        while True:
            blanks = _BLANKS.match(self.text, self.at)
            self._advance(blanks.end() if blanks else self.at)
            if self.at < len(self.text) or not self._read_more():
                return self.text[self.at : self.at + 1]

    def _expect(self, character: str) -> None:
        if self._peek() != character:
            raise self._invalid(f"expecting {character!r}")
        self.at += 1

    def _value(self) -> Any:
        while True:
            try:
                value, end = self.decode(self.text, self.at)
            except RecursionError:
                raise too_deep(self.name, self.line) from None
            except ValueError as error:
                # Only a fault at the end of the text so far can be fixed by more text.
                position, problem = (
                    getattr(error, "pos", self.at),
                    getattr(error, "msg", "a number"),
                )
                is_cut = position > len(self.text) - 16 or problem.startswith("Unterminated")
                if is_cut and len(self.text) - self.at > limits.OBJECT_BYTES:
                    raise CatalogError(
                        f"{self.name}, line {self.line}: one JSON value is larger than the limit "
                        f"of {limits.OBJECT_BYTES // limits.MEGABYTE} MB. Events must be in a "
                        f"list at the top, or under one of the keys {', '.join(_LISTS)}"
                    ) from None
                if is_cut and self._read_more():
                    continue
                self._advance(position)
                raise self._invalid(problem.removesuffix(" at").lower()) from None
            # A number at the very end may go on in the next block.
            if end < len(self.text) - 2 or not self._read_more():
                check_nesting(self.text[self.at : end], self.name, self.line)
                self._advance(end)
                return value

    def _advance(self, position: int) -> None:
        self.line += self.text.count("\n", self.at, position)
        self.at = position

    def _read_more(self) -> bool:
        if (block := next(self.blocks, None)) is not None:
            self.text, self.at = self.text[self.at :] + block, 0
        return block is not None

    def _invalid(self, problem: str) -> CatalogError:
        return CatalogError(
            f"{self.name}, line {self.line}: not valid JSON ({problem}). "
            "If the file was cut short, download it again; if it is not UTF-8, give --encoding"
        )
