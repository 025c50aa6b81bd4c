"""The keyword options of the library, and the validated objects that they make."""

import dataclasses
import difflib
import os
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple, TypedDict

from .execution import Execution
from .parameters import AutoParameters, Distance, Parameters, is_auto
from .reading import ReadOptions
from .selection import Selection

#: An exponent of η that a job can estimate from its catalog.
Exponent = float | Literal["auto"]


class CatalogOptions(TypedDict, total=False):
    """The fields of `ReadOptions`, `Selection` and `Execution`."""

    format: str | None
    column: Mapping[str, str] | Sequence[str]
    carry: Sequence[str]
    date_order: str | None
    time_unit: str | None
    depth_unit: str | None
    encoding: str | None
    strict: bool

    start: str | date | None
    end: str | date | None
    min_magnitude: float | None
    max_depth: float | None
    bbox: str | Sequence[float] | None
    all_types: bool

    workers: int | None
    memory_limit: str | int | None
    scheduler: str | None
    threads: int | None
    block_size: int | None
    scratch: str | os.PathLike[str] | None
    worker_timeout: float


class ParentOptions(CatalogOptions, total=False):
    """Also the fields of `Parameters` that define η."""

    d: Exponent
    b: Exponent
    q: float
    r0: float | None
    t0: str | timedelta | None
    min_distance: float
    distance: Distance


class ClusterOptions(ParentOptions, total=False):
    eta0: float | Literal["auto"]


class Request(NamedTuple):
    """Everything that a user can say about a job."""

    reading: ReadOptions
    selection: Selection
    parameters: Parameters
    execution: Execution

    @classmethod
    def from_options(cls, options: Mapping[str, Any], allowed: type = ClusterOptions) -> "Request":
        for name in options.keys() - allowed.__annotations__.keys():
            likely = difflib.get_close_matches(name, allowed.__annotations__, n=1)
            hint = f"; did you mean {likely[0]!r}?" if likely else ""
            raise TypeError(f"unexpected option {name!r}{hint}")

        exponents = {name for name in options if allowed.__annotations__[name] == Exponent}
        auto = frozenset(name for name in exponents & {"b", "d"} if is_auto(options[name]))

        def made(kind: Any, **more: Any) -> Any:
            names = {field.name for field in dataclasses.fields(kind)} - auto
            return kind(**{name: options[name] for name in names & options.keys()}, **more)

        reading, selection = made(ReadOptions), made(Selection)
        parameters = made(AutoParameters, auto=auto) if auto else made(Parameters)
        return cls(reading, selection, parameters, made(Execution))
