"""Random histories at each kind of service, against the server's own events."""

import itertools
import random

import pyarrow.parquet as pq
import pytest

from quaketree.catalog.agencies.fdsn.fetch import fetch_to_file
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.fetch import FetchRequest
from quaketree.schemas.options.selection import Selection
from tests.support.feed_servers import seconds
from tests.support.mirror_site import DAY_S, counts_of, renames_of

START, END = "2019-07-01", "2020-07-01"
SELECTION = Selection(start=START, end=END, min_magnitude=2.5, max_depth=30, bbox="-120,33,-115,38")


def is_selected(event):
    return (
        seconds(START) <= event.time_us / 1e6 < seconds(END)
        and (event.magnitude or 0) >= 2.5
        and event.depth <= 30
        and -120 <= event.longitude <= -115
        and event.type == "earthquake"
    )


class Seismologist:
    """Changes a catalog in every way. Half of the choices fall on the last month."""

    def __init__(self, server, seed):
        self.server, self.random = server, random.Random(seed)
        self.has_updated_after = server.service.has_updated_after
        self.ids = (f"n{number}" for number in itertools.count())

    def work(self, changes, removes_old):
        """Unless it `removes_old`, only ids that the copy has among its recent events vanish."""
        month_ago_us = (self.server.now_s - 25 * DAY_S) * 1e6
        old = {event.id for event in self.server.live() if event.time_us <= month_ago_us}
        for _ in range(changes):
            self.server.now_s += 1
            live = self.server.live()
            recent = [e for e in live if e.time_us > month_ago_us and e.id not in old]
            event = self.random.choice(self.random.choice([live, recent or live]))
            acts = [self.add, self.add, self.revise, self.revise, self.restore]
            if removes_old or event in recent:
                acts += [self.delete, self.rename, self.merge, self.split]
            if removes_old or event in recent or self.has_updated_after:
                self.random.choice(acts)(event, recent if not removes_old else live)

    def time_s(self):
        # Without updatedafter, nothing shows an event that arrives before the recent span.
        days = self.random.choice([20, 400 if self.has_updated_after else 20])
        return self.server.now_s - self.random.randrange(days) * DAY_S

    def values(self):
        return {
            "magnitude": self.random.choice([None, 2.4, 2.5, 2.5, 3.1, 4.0, 5.5]),
            "depth": self.random.choice([5.0, 12.0, 30.0, 30.0, 30.5]),
            "longitude": self.random.choice([-130.0, -120.0, -118.0, -117.5, -116.0]),
            "type": self.random.choice(["quarry blast", *["earthquake"] * 6]),
        }

    def add(self, *_):
        self.server.add(next(self.ids), self.time_s(), magnitude=self.values()["magnitude"])

    def revise(self, event, _):
        name, value = self.random.choice([*self.values().items(), ("time", self.time_s())])
        self.server.revise(event.id, **{name: value})

    def delete(self, event, _):
        self.server.delete(event.id)

    def restore(self, *_):
        if deleted := [event for event in self.server.events.values() if event.deleted]:
            self.server.revise(self.random.choice(deleted).id, self.time_s(), deleted=False)

    def rename(self, event, _):
        self.server.rename(event.id, self.random.choice([next(self.ids), *event.aliases]))

    def merge(self, event, others):
        if (other := self.random.choice(others)) != event:
            self.server.rename(event.id, other.id)

    def split(self, _, others):
        if merged := [event for event in others if event.aliases]:
            event = self.random.choice(merged)
            self.server.revise(event.id, aliases=event.aliases[1:])
            self.server.add(event.aliases[0], self.time_s())


def test_with_deletions_and_aliases_the_copy_is_the_catalog_every_night(site, tmp_path):
    usgs = site("usgs", events=40, limit=25, selection=SELECTION, reread_all_every="never")
    seismologist = Seismologist(usgs.server, seed=1)
    before, totals = {}, set()
    for night in range(8):
        copy = usgs.night()
        assert usgs.held() == usgs.truth(is_selected)
        assert copy.read_all == (night == 0)

        after, renames = {row[0]: row for row in usgs.held()}, renames_of(copy)
        owners = {a: e.id for e in usgs.server.live() if e.id in after for a in e.aliases}
        at = {row[1:4]: id for id, row in after.items()}
        owners = {id: at[row[1:4]] for id, row in before.items() if row[1:4] in at} | owners
        gone = before.keys() - after.keys()
        heirs = {former: owners[former] for former in gone & owners.keys()}
        assert heirs.items() <= renames.items()
        assert not renames.keys() & after.keys()
        assert (copy.added, copy.revised, copy.renamed, copy.removed) == (
            len(after.keys() - before.keys() - set(heirs.values())),
            sum(before[id] != after[id] for id in before.keys() & after.keys()),
            len(heirs),
            len(gone) - len(heirs),
        )
        before, totals = after, totals | counts_of(copy).keys()
        seismologist.work(25, removes_old=True)
    assert len(totals) == 4

    usgs.night()
    fresh = tmp_path / "fresh.parquet"
    service = {"service": "usgs", "url": usgs.server.url, "request_spacing": "0s"}
    fetch_to_file(FetchRequest.from_options(service | SELECTION.to_options()), fresh, Monitor())
    held = pq.read_table(usgs.folder / "current" / "events").to_pylist()
    as_text = [row | {"aliases": ",".join(row["aliases"]) or None} for row in held]
    assert as_text == pq.read_table(fresh).to_pylist()


@pytest.mark.parametrize("agency", ["geonet", "ncedc"])
def test_without_them_it_is_so_nightly_for_what_the_service_shows_and_then_for_all(site, agency):
    place = site(agency, events=40, limit=25, selection=SELECTION)
    seismologist = Seismologist(place.server, seed=agency)
    place.night()
    for _ in range(3):
        seismologist.work(20, removes_old=False)
        assert not place.night().read_all
        assert place.held() == place.truth(is_selected)
    seismologist.work(30, removes_old=True)
    place.server.delete(oldest := place.truth(is_selected)[0][0])
    place.night()
    assert oldest in [row[0] for row in place.held()]
    assert place.night(days=26).read_all
    assert place.held() == place.truth(is_selected)


def test_changes_made_during_an_update_are_in_the_copy_a_night_later(site):
    usgs = site("usgs", limit=15, selection=SELECTION, reread_all_every="3d", update_overlap="0s")
    seismologist = Seismologist(usgs.server, seed=2)
    for _ in range(2):
        usgs.server.on_request = lambda *_: seismologist.work(3, removes_old=True)
        assert usgs.night(days=3).read_all
        ids = [row[0] for row in usgs.held()]
        assert len(set(ids)) == len(ids)
        usgs.server.on_request = lambda *_: None
        assert not usgs.night().read_all
        assert usgs.held() == usgs.truth(is_selected)
