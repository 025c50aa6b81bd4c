"""A local Parquet copy of an agency's catalog, which follows its revisions and deletions."""

from .update import Copy, check_copy, update_copy

__all__ = ["Copy", "check_copy", "update_copy"]
