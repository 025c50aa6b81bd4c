"""An agency, and a copy of its catalog that is updated night by night."""

import pyarrow as pa
import pyarrow.parquet as pq

from quaketree.catalog.agencies.fdsn.services import PRESETS
from quaketree.catalog.agencies.mirror.update import update_mirror
from quaketree.schemas.options.fetch import MirrorSettings

DAY_S = 86400
VALUES = ("id", "time", "latitude", "longitude", "depth", "magnitude")


class Site:
    def __init__(self, server, folder, events, settings):
        self.server, self.folder, self._settings = server, folder, settings
        # The events were last touched long before the first night.
        server.now_s -= 5 * DAY_S
        for number in range(events):
            server.add(f"e{number}", server.now_s - 10 * DAY_S * (events - 1 - number))
        server.now_s += 4 * DAY_S

    def settings(self, **changes):
        agency, url = self.server.agency, self.server.url
        where = {"service": agency, "url": url} if agency in PRESETS else {"service": url}
        # Small as these copies are, most tests are of updates that do not read everything.
        usual = {"request_spacing": "0s", "reread_all_every": "30d"}
        return MirrorSettings(**where | usual | self._settings | changes)

    def night(self, days=1, **changes):
        self.server.now_s += days * DAY_S
        return update_mirror(self.folder, self.settings(**changes))

    def held(self):
        return rows_in(self.folder)

    def truth(self, is_wanted=lambda event: event.type == "earthquake"):
        return [
            (event.id, event.time_us, *(getattr(event, name) for name in VALUES[2:]))
            for event in self.server.live()
            if is_wanted(event)
        ]


def rows_in(folder):
    """What a user reads at the stable path, in the order read."""
    table = pq.read_table(folder / "current" / "events", columns=list(VALUES), use_threads=False)
    table = table.set_column(1, "time", table["time"].cast(pa.int64()))
    return list(zip(*table.to_pydict().values(), strict=True))


def renames_of(copy):
    return dict(zip(*copy.renames.to_pydict().values(), strict=True))


def counts_of(copy):
    return {
        name: n for name in ("added", "revised", "renamed", "removed") if (n := vars(copy)[name])
    }


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*")}
