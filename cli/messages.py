"""Wording that several commands share."""

from collections.abc import Mapping

from quaketree.schemas.summaries.cluster import Estimates


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out(reasons: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {why.replace('_', ' ')}" for why, count in reasons.items())


def estimated(estimates: Estimates) -> dict[str, str]:
    """A line for each parameter that was estimated."""
    facts = {}
    if b := estimates.get("b"):
        facts["b"] = (
            f"{b['b']:.3f} ± {b['error']:.3f}, from {b['events']:,} events of "
            f"magnitude {b['completeness']:g} and up"
        )
    if d := estimates.get("d"):
        facts["d"] = "{:.3f}, over {:.3g} to {:.3g} km".format(d["d"], *d["range_km"])
    return facts
