"""The names of the file formats that are read, for `--format`. `catalog/formats` has the readers."""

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
