"""A mirror: a local Parquet copy of an agency's catalog, with its revisions and deletions."""
