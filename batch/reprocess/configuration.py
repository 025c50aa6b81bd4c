"""From a TOML file to a `Configuration`, by the objects that check the library's keywords."""

import contextlib
import glob
import math
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

from quaketree.schemas.errors import ConfigurationError, ParameterError
from quaketree.schemas.options.checks import whole_number
from quaketree.schemas.options.cluster import ClusterOptions, Request
from quaketree.schemas.options.correlate import CorrelationOptions, CorrelationRequest
from quaketree.schemas.options.decluster import DeclusterOptions, DeclusterRequest
from quaketree.schemas.options.diagnose import DiagnosisOptions, DiagnosisRequest
from quaketree.schemas.options.execution import Execution
from quaketree.schemas.options.mirror import MirrorSettings
from quaketree.schemas.options.parameters import AutoParameters, Parameters
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.options.reprocess import (
    ANALYSES,
    DECLUSTERED_FILES,
    DEFAULT_KEEP,
    ClusterStep,
    Configuration,
    DeclusterStep,
    TimingStep,
)
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.options.timing import TimingOptions, timing_request

from .narrowing import narrowed
from .toml_tables import TOP, Keys, TableError, TomlTable

_READING, _SELECTION, _EXECUTION = map(get_type_hints, (ReadOptions, Selection, Execution))
_COPY = {key: kind for key, kind in get_type_hints(MirrorSettings).items() if key != "selection"}
_ONE_OR_MORE = ("files", "carry")
#: What describes a cluster on this machine, and so gives way to `--scheduler`.
_LOCAL_CLUSTER = ("workers", "threads", "memory_limit")
#: With another value for one of these, a threshold no longer means the same.
_SCALE_OF_ETA = ("d", "b", "min_distance", "distance")


def _own_keys(options: type, **more: type) -> Keys:
    shared = _READING | _EXECUTION
    return {key: kind for key, kind in get_type_hints(options).items() if key not in shared} | more


KEYS: dict[str, Keys] = {
    TOP: {"output": str, "keep": int} | dict.fromkeys(("catalog", "execution", *ANALYSES), dict),
    "catalog": _COPY | _READING | _SELECTION | dict.fromkeys(_ONE_OR_MORE, str | Sequence[str]),
    "execution": _EXECUTION,
    "cluster": _own_keys(ClusterOptions, csv=bool),
    "decluster": _own_keys(DeclusterOptions, output_format=str, scores=bool),
    "timing": _own_keys(TimingOptions, csv=bool),
    "correlate": _own_keys(CorrelationOptions),
    "diagnose": _own_keys(DiagnosisOptions),
}


def load_configuration(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> Configuration:
    """Read and check a file, and nothing else. `output` and `scheduler` overrule it."""
    name = os.fspath(path)
    document = _read(name)
    tables = {TOP: TomlTable(TOP, document)}
    tables |= {
        key: TomlTable(key, document[key]) for key in KEYS if type(document.get(key)) is dict
    }
    with gathered(name) as errors:
        errors += [error_at for table in tables.values() for error_at in table.key_errors(KEYS)]

    if output is not None:
        document["output"] = _absolute(os.fspath(output), Path.cwd())
    execution = document.setdefault("execution", {})
    if scheduler is not None:
        for key in _LOCAL_CLUSTER:
            execution.pop(key, None)
        execution["scheduler"] = scheduler
    tables |= {
        key: TomlTable(key, document.setdefault(key, {})) for key in ("catalog", "execution")
    }
    _anchor_paths(document, Path(name).absolute().parent)

    fields: dict[str, Any] = {}
    # The analyses build on the other tables, so those must be sound first.
    for builders in (_FOUNDATIONS, _STEPS):
        with gathered(name) as errors:
            for key, field, build in builders:
                try:
                    if key in tables:
                        fields[field] = tables[key].make(partial(build, fields))
                except TableError as error_at:
                    errors.append(error_at)
                    fields[field] = None
    as_used = _as_json(document | {"keep": fields["keep"]})
    configuration = Configuration(name=name, as_used=as_used, **fields)
    if not configuration.analyses:
        raise ConfigurationError(
            f"{name}: there is nothing to run. Add a table, which may be empty, for each analysis: "
            + ", ".join(f"[{key}]" for key in ANALYSES)
        )
    return configuration


@contextlib.contextmanager
def gathered(name: str) -> Iterator[list[TableError]]:
    """A list of the mistakes in a file. Any that the block adds or raises are told together."""
    errors: list[TableError] = []
    try:
        yield errors
    except TableError as last:
        errors.append(last)
    if errors:
        raise ConfigurationError("\n".join(f"{name}: {error_at}" for error_at in errors))


def _read(name: str) -> dict[str, Any]:
    try:
        # Some Windows editors begin a file with a byte-order mark.
        return tomllib.loads(Path(name).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ConfigurationError(f"cannot read {name}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ConfigurationError(f"{name} is not TOML. Save it as text in UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigurationError(f"{name} is not valid TOML: {error}{_hint(str(error))}") from None


def _hint(complaint: str) -> str:
    if complaint.startswith(("Invalid hex value", "Unescaped '\\'")):
        return ". Text with a backslash needs 'single quotes'"
    if complaint.startswith(("Invalid value", "Expected newline")):
        return '. Write values as in t0 = "30d", d = 0.5 and csv = true'
    return ""


def _anchor_paths(document: dict[str, Any], home: Path) -> None:
    for table, key in ((document, "output"), (document["execution"], "scratch")):
        if key in table:
            table[key] = _absolute(table[key], home)
    if (files := document["catalog"].get("files")) is not None:
        document["catalog"]["files"] = [
            _pattern(file, home) if isinstance(file, str) else file
            for file in ([files] if isinstance(files, str) else files)
        ]


def _absolute(path: str, home: Path) -> str:
    return path if not path or "://" in path else str(home / os.path.expanduser(path))


def _pattern(file: str, home: Path) -> str:
    path = _absolute(file, home)
    if glob.has_magic(file) and not os.path.exists(path):
        return _absolute(file, Path(glob.escape(str(home))))
    return file if file == "-" else path


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_as_json(each) for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


# Each builder below takes the fields that are made already, and the values of its table.
_Fields = Mapping[str, Any]
_Values = dict[str, Any]


def _among(keys: Keys, values: _Values) -> _Values:
    return {key: value for key, value in values.items() if key in keys}


def _output(_: _Fields, values: _Values) -> Path:
    if not (output := values.get("output")):
        raise ParameterError('output must name a folder: begin the file with output = "FOLDER"')
    if "://" in output or "::" in output:
        raise ParameterError(f"output must be a folder that can hold links and locks; got {output}")
    return Path(output)


def _keep(_: _Fields, values: _Values) -> int:
    return whole_number(values.get("keep", DEFAULT_KEEP), "keep", at_least=1)


def _catalog(fields: _Fields, values: _Values) -> list[str] | MirrorSettings:
    if ("files" in values) == ("service" in values):
        raise ParameterError('needs either files = ["PATH", ...] or service = "NAME", and not both')
    if "service" in values:
        for key in _among(_READING, values).keys() - {"carry"}:
            raise ParameterError(f"{key} says how to read files, so it does not go with service")
        # A mistake in the selection has been noted already.
        return MirrorSettings(**_among(_COPY, values), selection=fields["selection"] or Selection())
    for key in _among(_COPY, values):
        raise ParameterError(f"{key} is for the copy of a service, so it does not go with files")
    files: list[str] = values["files"]
    if not files or not all(isinstance(file, str) and file not in ("", "-") for file in files):
        raise ParameterError(f"files must name files, folders, patterns or URLs; got {files!r}")
    return files


def _catalog_options(fields: _Fields, values: _Values) -> _Values:
    """An analysis's keywords, with those that it has from [catalog]."""
    selection = narrowed(fields["selection"], "catalog", values)
    return values | vars(fields["reading"]) | vars(selection)


def _cluster(fields: _Fields, values: _Values) -> ClusterStep:
    csv = values.pop("csv", False)
    return ClusterStep(Request.from_options(_catalog_options(fields, values)), csv)


def _decluster(fields: _Fields, values: _Values) -> DeclusterStep:
    output_format, scores = values.pop("output_format", "parquet"), values.pop("scores", False)
    if output_format not in DECLUSTERED_FILES:
        raise ParameterError(
            f"output_format must be one of {', '.join(DECLUSTERED_FILES)}; got {output_format!r}"
        )
    if cluster := fields.get("cluster"):
        values = _inherited(cluster.request.parameters, values) | values
    request = DeclusterRequest.from_options(_catalog_options(fields, values))
    return DeclusterStep(request, output_format, scores)


def _inherited(parameters: Parameters, own: _Values) -> _Values:
    """The parameters of [cluster] that hold in [decluster], unless it has its own."""
    auto = parameters.auto if isinstance(parameters, AutoParameters) else ()
    shared = _among(KEYS["decluster"], vars(parameters)) | dict.fromkeys(auto, "auto")
    if own.get("method") == "stochastic":
        del shared["b"], shared["eta0"]
    elif any(own.get(key, shared[key]) != shared[key] for key in _SCALE_OF_ETA):
        del shared["eta0"]
    return shared


def _timing(fields: _Fields, values: _Values) -> TimingStep:
    csv, by_cluster = values.pop("csv", False), "min_cluster_size" in values
    if by_cluster and (cluster := _clustering(fields, "min_cluster_size tests clusters")):
        selection = narrowed(cluster.selection, "cluster", values)
        options = values | {"carry": cluster.reading.carry} | vars(selection)
    else:
        options = _catalog_options(fields, values)
    return TimingStep(*timing_request(options), csv, by_cluster)


def _correlate(fields: _Fields, values: _Values) -> CorrelationRequest:
    return CorrelationRequest.from_options(_catalog_options(fields, values) | {"carry": ()})


def _diagnose(fields: _Fields, values: _Values) -> DiagnosisRequest:
    _clustering(fields, "examines the result of cluster")
    request = DiagnosisRequest.from_options(values | {"threads": fields["execution"].threads})
    if len(request.names) > 1:
        raise ParameterError("name must be one name, as there is one result to diagnose")
    if (column := request.parameters.error_column) not in (None, *fields["reading"].carry):
        raise ParameterError(f'error_column must be carried: add carry = ["{column}"] to [catalog]')
    return request


def _clustering(fields: _Fields, need: str) -> Request | None:
    """None if [cluster] has a mistake of its own."""
    if "cluster" not in fields:
        raise ParameterError(f"{need}, so it needs a [cluster] table, which may be empty")
    step: ClusterStep | None = fields["cluster"]
    return None if step is None else step.request


#: The table that is read, the field of `Configuration` that is made, and how.
_Builders = Sequence[tuple[str, str, Callable[[_Fields, _Values], Any]]]
_FOUNDATIONS: _Builders = (
    (TOP, "output", _output),
    (TOP, "keep", _keep),
    ("catalog", "selection", lambda _, values: Selection(**_among(_SELECTION, values))),
    ("catalog", "reading", lambda _, values: ReadOptions(**_among(_READING, values))),
    ("catalog", "catalog", _catalog),
    ("execution", "execution", lambda _, values: Execution(**values)),
)
_STEPS: _Builders = (
    ("cluster", "cluster", _cluster),
    ("decluster", "decluster", _decluster),
    ("timing", "timing", _timing),
    ("correlate", "correlate", _correlate),
    ("diagnose", "diagnose", _diagnose),
)
