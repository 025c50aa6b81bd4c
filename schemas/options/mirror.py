"""What a local copy of an agency's catalog holds, and how it is kept up to date."""

from dataclasses import dataclass, field
from datetime import timedelta

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import DAY_US, SECOND_US, format_duration, parse_duration

from .checks import finite_number
from .selection import Selection

AUTO, NEVER = "auto", "never"


@dataclass(frozen=True, kw_only=True)
class MirrorSettings:
    """Checked and normalised when made, except that `check_copy` checks `service` and `url`.

    >>> MirrorSettings(service="usgs", reread_recent="48 hours").reread_recent
    '2d'
    """

    #: An agency's name, or the URL of an FDSN event service.
    service: str
    #: Another address for the named agency's service.
    url: str | None = None
    selection: Selection = field(default_factory=Selection)
    #: The least time between two requests.
    request_spacing: str | timedelta = "1s"
    #: Each update reads again the events from this long before the copy's last one on.
    reread_recent: str | timedelta = "30d"
    #: How often the whole catalog is read again, or "never". "auto" is 30 days, or every update
    #: for a small copy of a service that does not tell its deletions.
    reread_all_every: str | timedelta = AUTO
    #: Changes are asked for from this long before the last update, as some are published late.
    update_overlap: str | timedelta = "1d"
    #: An answer is not believed if it lacks a greater share of the copy's events. 1 believes all.
    max_missing_share: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.service, str) or not self.service.strip():
            raise ParameterError(
                f"service must be an agency's name, such as usgs, or a URL; got {self.service!r}"
            )
        if not isinstance(self.url, str | None):
            raise ParameterError(f"url must be a URL such as https://HOST/PATH; got {self.url!r}")
        for name in ("request_spacing", "reread_recent", "reread_all_every", "update_overlap"):
            object.__setattr__(self, name, _checked_duration(getattr(self, name), name))
        share = finite_number(self.max_missing_share, "max_missing_share", at_least=0, at_most=1)
        object.__setattr__(self, "max_missing_share", share)

    @property
    def request_spacing_s(self) -> float:
        return parse_duration(self.request_spacing, "request_spacing") / SECOND_US

    @property
    def reread_recent_us(self) -> int:
        return parse_duration(self.reread_recent, "reread_recent")

    @property
    def reread_all_every_us(self) -> int | None:
        if self.reread_all_every == NEVER:
            return None
        if self.reread_all_every == AUTO:
            return 30 * DAY_US
        return parse_duration(self.reread_all_every, "reread_all_every")

    @property
    def update_overlap_us(self) -> int:
        return parse_duration(self.update_overlap, "update_overlap")


def _checked_duration(value: object, name: str) -> str:
    if name == "reread_all_every" and (word := str(value).strip().lower()) in (AUTO, NEVER):
        return word
    if (duration_us := parse_duration(value, name)) < 0:
        raise ParameterError(f"{name} must not be negative; got {value!r}")
    return format_duration(duration_us) if duration_us else "0s"
