"""Recent tags as GeoJSON, at a bounded cost to the tagger however many clients ask."""

import asyncio
import time

import msgspec

from quaketree.schemas.messages import Tag

from .view import StatusView

#: Reading thousands of tags competes with the tagger for the interpreter. This keeps it to a tenth.
_REST_PER_WORK = 9


class RecentTags:
    """Requests wait for the next reading and share it, so no answer is older than its request."""

    def __init__(self, view: StatusView) -> None:
        self._view = view
        self._next: asyncio.Task[list[msgspec.Raw]] | None = None
        self._wanted = 0
        self._rested = time.monotonic()

    async def features(self, limit: int) -> list[msgspec.Raw]:
        self._wanted = max(self._wanted, limit)
        self._next = self._next or asyncio.create_task(self._read())
        return (await self._next)[:limit]

    async def _read(self) -> list[msgspec.Raw]:
        await asyncio.sleep(self._rested - time.monotonic())
        wanted, self._wanted, self._next = self._wanted, 0, None
        started = time.thread_time()
        features = [_feature(tag) for tag in self._view.recent_tags(wanted)]
        self._rested = time.monotonic() + _REST_PER_WORK * (time.thread_time() - started)
        return features


def _feature(tag: Tag) -> msgspec.Raw:
    # No third coordinate: agencies disagree about its sign. The depth is among the properties.
    point = {"type": "Point", "coordinates": (tag.longitude, tag.latitude)}
    feature = {"type": "Feature", "id": tag.id, "geometry": point, "properties": tag}
    return msgspec.Raw(msgspec.json.encode(feature))
