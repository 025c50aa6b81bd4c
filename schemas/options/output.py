"""In what form a result is written."""

from dataclasses import dataclass

from .base import Options, option


@dataclass(frozen=True, kw_only=True)
class FolderOptions(Options):
    csv: bool = option(False, "", "Write the large tables of the result folder as CSV too.")


@dataclass(frozen=True, kw_only=True)
class FileOptions(Options):
    output_format: str | None = option(
        None,
        "NAME",
        "The format of the output file: parquet, csv, jsonl, geojson, or pycsep for pyCSEP's CSV.",
        shown="by extension",
    )
