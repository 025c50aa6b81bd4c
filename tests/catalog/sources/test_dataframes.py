import io

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
import pytest

import quaketree
from quaketree.catalog.clean.order import in_canonical_order
from quaketree.catalog.clean.selection import select_events
from quaketree.catalog.sources.dataframes import is_table, read_table
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.options.selection import Selection
from tests.support.catalog_files import CLEAN, CSV, QUAKEML, same_events
from tests.support.reading import read


class SeismoStatsLike(pd.DataFrame):
    pass


FRAME = CLEAN.to_pandas()
TABLES = {
    "Arrow": CLEAN,
    "Arrow in chunks": pa.concat_tables([CLEAN.slice(2), CLEAN.slice(0, 2)]),
    "a record batch": CLEAN.to_batches()[0],
    "pandas": FRAME,
    "as read_csv gives it": pd.read_csv(io.StringIO(CSV)),
    "all text": pd.read_csv(io.StringIO(CSV), dtype=object),
    "time as the index": FRAME.set_index("time"),
    "an unnamed index of times": FRAME.set_index("time").rename_axis(None),
    "nanoseconds without a zone": FRAME.assign(
        time=FRAME.time.dt.tz_localize(None).astype("M8[ns]")
    ),
    "another zone": FRAME.assign(time=FRAME.time.dt.tz_convert("Asia/Tokyo")),
    "dates and times of day": FRAME.assign(date=FRAME.time.dt.date, time=FRAME.time.dt.time).iloc[
        :, ::-1
    ],
    "float ids": FRAME.assign(id=[101.0, 102.0, 103.0]),
    "categories": FRAME.astype({"id": "category"}),
    "mixed objects": FRAME.assign(id=[101, "102", 103], depth=[1.5, "18.25", -1.5]),
    "single precision": FRAME.astype({"magnitude": "float32"}),
    "a subclass": SeismoStatsLike(
        FRAME.rename(columns={"id": "eventID"}).assign(magnitude_ML=1, event_type="earthquake")
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_in_memory_reads_as_its_clean_twin(name):
    result = read(TABLES[name], selection=Selection(min_magnitude=-0.2))
    assert (result.events, result.warnings) == (CLEAN, [])


@pytest.mark.parametrize("name", TABLES)
def test_an_empty_table_gives_rows_of_the_usual_layout(name):
    batch = read_table(TABLES[name][:0], ReadOptions())
    assert batch.rows.equals(read_table(CLEAN, ReadOptions()).rows[:0])
    assert batch.statistics.finish(ReadOptions()) == []


def test_a_clean_table_is_not_copied():
    rows = read_table(CLEAN, ReadOptions()).rows
    events, _ = in_canonical_order(select_events(rows, Selection(), frozenset(["depth"])).rows)
    for ours, theirs in zip(events.columns, CLEAN.columns, strict=True):
        assert ours.chunk(0).buffers()[-1].address == theirs.chunk(0).buffers()[-1].address


def test_an_obspy_catalog_reads_as_its_quakeml():
    import obspy

    catalog = obspy.read_events(io.BytesIO(QUAKEML.encode()))
    assert is_table(catalog)
    assert same_events(read(catalog).events)


def test_anything_else_is_refused():
    assert not is_table("catalog.csv")
    with pytest.raises(CatalogError, match="a dict is not a catalog"):
        read_table({}, ReadOptions())


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["06/28/1992", "07/01/1992", "07/02/1992", "13/07/1992"], "dmy in partition 1"),
        ([709732654130, 709732655130, 1500000000, 1600000000], "ms in partition 0"),
    ],
)
def test_partitions_that_read_their_times_differently_are_refused(times, words):
    frame = pd.DataFrame({"time": times, "lat": 1.0, "lon": 2.0, "mag": 3.0})
    with pytest.raises(CatalogError, match=words):
        quaketree.read_catalog(dd.from_pandas(frame, npartitions=2)).compute()


def test_a_partition_that_reads_the_same_either_way_contradicts_none():
    parts = [pa.table({"time": [day], "lat": [1], "lon": [2]}) for day in ("5/5/1992", "6/28/1992")]
    assert [time.day for time in read(*parts).column("time")] == [5, 28]
