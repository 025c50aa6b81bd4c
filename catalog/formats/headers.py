"""Finding the header of a table among titles, comments and footers."""

import re
from collections.abc import Sequence

from quaketree.catalog.parse.columns import field_of, named_fields, normalised_name
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions

_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|average|mean|count)\W*", re.IGNORECASE)
_COUNT = re.compile(r"\s*[\d,.]+ +[^\W\d]{3,}( |$)(?!\d)")
_METRES = re.compile(r"\W*(m|met(er|re)s?)\W*", re.IGNORECASE)


def header_score(cells: Sequence[str], options: ReadOptions) -> int:
    """How many of the time, the latitude and the longitude some cells name."""
    fields = named_fields(cells, options)
    has_time = bool(fields & {"time", "date", "year", "decimal_year"})
    return has_time + ("latitude" in fields) + ("longitude" in fields)


def is_data(cells: Sequence[str]) -> bool:
    return sum(_NUMBER.match(cell) is not None for cell in cells) >= 3


def is_footer(cells: Sequence[str], width: int) -> bool:
    """Whether a row at the end of a table is a remark, and not an event that is damaged."""
    filled = [cell for cell in cells if cell.strip()]
    if not filled or _SUMMARY.fullmatch(filled[0]):
        return True
    if _NUMBER.match(filled[0]):
        return len(filled) == 1 and _COUNT.match(filled[0]) is not None
    is_like_id = " " not in filled[0] and any(map(str.isdigit, filled[0]))
    numbers = sum(_NUMBER.match(cell) is not None for cell in filled)
    return numbers <= (2 if len(cells) < width else 1) and len(filled) != width and not is_like_id


def is_same_header(cells: Sequence[str], names: Sequence[str]) -> bool:
    return list(filter(None, map(normalised_name, cells))) == list(
        filter(None, map(normalised_name, names))
    )


def refuse_second_table(cells: Sequence[str], source: str, line: int, options: ReadOptions) -> None:
    """Raise if a row is another header, since the rows under it would be misread."""
    if header_score(cells, options) == 3:
        raise CatalogError(
            f"{source}, line {line}: a second table starts here, with other columns. "
            "Save each table as a file of its own"
        )


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether the row under a header gives the units of its columns, or is only a rule."""
    units = {"km", "m", "deg", "degree", "degrees", "utc", "degreesnorth", "degreeseast"}
    words = set(map(normalised_name, cells))
    return not any(map(_NUMBER.match, cells)) and (words == {""} or bool(units & words))


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """The names, with the one unit that changes how a column is read."""
    in_metres = {at for at, unit in enumerate(units) if _METRES.fullmatch(unit)}
    return [
        f"{name} (m)" if at in in_metres and field_of(f"{name} (m)") == ("depth", 0) else name
        for at, name in enumerate(names)
    ]
