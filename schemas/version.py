"""The version of the package, and the check of every stored format's version."""

from .errors import InputError

#: A client and its Dask workers must have the same.
VERSION = "0.1.0"


def refuse_newer_format(
    name: object,
    found: object,
    newest: int,
    *,
    written_by: object = None,
    error: type[InputError] = InputError,
    otherwise: str = "",
) -> None:
    """Raise unless this release knows the format `found`. `otherwise` is a second remedy."""
    if not isinstance(found, int) or found > newest:
        origin = "has" if written_by is None else f"was written by Quaketree {written_by} in"
        raise error(
            f"{name} {origin} format {found}, but this release reads formats up to {newest}. "
            f"Upgrade Quaketree{otherwise and f', or {otherwise}'}."
        )
