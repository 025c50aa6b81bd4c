"""Local times."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from quaketree.schemas.errors import CatalogError, ParameterError
from quaketree.schemas.options.reading import ReadOptions
from tests.catalog.parse.test_times import times
from tests.support.catalog_files import CLEAN, TEXTS, saved
from tests.support.reading import read

NOON = "2001-07-02T12:00:00"


@pytest.mark.parametrize(
    ("header", "value", "zone"),
    [
        ("time", "2001-07-02 21:00:00", "asia/tokyo"),
        ("time", "2001-07-02 05:00:00", "America/Los_Angeles"),
        ("time", "2001-07-02 04:00:00", "-8"),
        ("time", "07-02-2001 17:45", "UTC+5:45"),
        ("time", "2001-07-02 17-30-00", "+0530"),
        ("time", "20010703010000", "+13:00"),
        ("date;time", "2001-07-03;01:00:00", "+13:00"),
        ("date;time", "20010702;2100", "+9"),
        ("yr;mo;dy;hr;mi;ss", "2001;7;2;21;0;0", "+9"),
        ("time", "2001-07-02 21:00:00 JST", None),
        ("time", "2001-07-02T21:00:00jst", None),
        ("time", "2001-07-02\xa09:00\u202fPM\xa0JST", None),
        ("time", "2 July 2001 2:00 PM (CEST)", None),
        ("time", "2001-07-02 21:00 Asia/Tokyo", None),
        ("time", "2001-07-02T21:00:00+09:00[Asia/Tokyo]", None),
        ("date;time", "2001-07-02;19:00:00 WIB", None),
        ("time", "2001-07-02 17:30:00 IST", "Asia/Kolkata"),
        ("time", "2001-07-02 13:00:00 IST", "Europe/Dublin"),
        ("time", "2001-07-02 20:00:00 PST", "+08:00"),
        ("time", "2001-07-02 04:00:00 PST", "America/Los_Angeles"),
        ("time", "2001-07-02 22:00:00 ChST", "Pacific/Guam"),
        ("Time (JST)", "2001-07-02 21:00:00", None),
        ("date_kst;time", "2001-07-02;21:00:00", None),
        ("Time (CET)", "2001-07-02 14:00:00", "Europe/Rome"),
        ("Time (local)", "2001-07-02 14:00:00", "Europe/Rome"),
        ("Time (local)", "2001-07-02 12:00:00", "UTC"),
        ("地震時間", "2001-07-02 20:00:00", "Asia/Taipei"),
    ],
)
def test_a_local_time_becomes_utc(tmp_path, header, value, zone):
    found, result = times(tmp_path, header, value, time_zone=zone, date_order="mdy")
    assert (found, result.warnings) == ([NOON], [])


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("time", "2001-07-02T12:00:00Z"),
        ("time", "2001-07-02 12:00 GMT"),
        ("time", "2001-07-02 2:00 PM (UTC+2)"),
        ("time", "20010702T140000+0200"),
        ("time", "2001-07-02 21:00 JST"),
        ("time", "994075200"),
        ("date;time", "2001-07-02;04:00:00-08"),
        ("time_utc", "2001-07-02 12:00"),
        ("Date;Time (UTC+2)", "2001-07-02;14:00"),
    ],
)
def test_a_time_with_its_own_zone_keeps_it_and_the_idle_flag_is_noted(tmp_path, header, value):
    found, result = times(tmp_path, header, value, time_zone="Asia/Kolkata")
    assert (found, result.warns("--time-zone changed nothing")) == ([NOON], True)


@pytest.mark.parametrize("format", ["quakeml", "scsn", "scedc", "ndk", "geojson"])
def test_a_format_that_is_in_utc_stays_so(tmp_path, format):
    path = saved(tmp_path, TEXTS[format].replace("Z</value>", "</value>"))
    assert read(path, time_zone="+9").events == read(path).events


def test_only_a_timestamp_column_without_a_zone_is_local():
    assert read(CLEAN, time_zone="+9").events == CLEAN
    naive = CLEAN.set_column(1, "time", CLEAN["time"].cast(pa.timestamp("us")))
    expected = [time - timedelta(hours=9) for time in CLEAN["time"].to_pylist()]
    assert read(naive, time_zone="+9").column("time") == expected


@pytest.mark.parametrize(
    ("header", "value", "column", "advice"),
    [
        ("Time (CET)", NOON, (), "ZONE"),
        ("Hora local del sismo", NOON, "time=Hora local del sismo", "ZONE"),
        ("hora;Hora UTC", f"{NOON};{NOON}", "time=hora", "ZONE"),
        ("time;timezone", f"{NOON};+9", (), "ZONE"),
        ("地震の発生日;地震の発生時刻", "2001/07/02;12:00:00.0", (), "Asia/Tokyo"),
        ("地震時間", NOON, (), "Asia/Taipei"),
        ("发震时刻", NOON, (), "Asia/Shanghai"),
    ],
)
def test_times_that_seem_local_get_a_warning(tmp_path, header, value, column, advice):
    found, result = times(tmp_path, header, value, column=column)
    assert (found, result.warns(f"--time-zone {advice},")) == ([NOON], True)


@pytest.mark.parametrize(
    ("header", "value", "zone", "words"),
    [
        ("time", f"{NOON} IST", None, "IST, which is ambiguous; name it with --time-zone"),
        ("date;time", "2001-07-02;12:00 QQT", None, "QQT, which is not known"),
        ("time", f"{NOON} IST", "Asia/Tokyo", "IST, which does not agree with Asia/Tokyo"),
        ("Time (IST)", NOON, "Asia/Tokyo", "headed IST, which does not agree"),
    ],
)
def test_a_zone_in_doubt_is_refused_by_name(tmp_path, header, value, zone, words):
    with pytest.raises(CatalogError, match=words):
        times(tmp_path, header, value, time_zone=zone)


def test_a_zone_name_does_not_hide_the_order_of_dates(tmp_path):
    found, _ = times(tmp_path, "time", "02/07/2001 21:00 JST", "13/07/2001 21:00 JST")
    assert found[0] == NOON


def test_repeated_and_skipped_hours_follow_the_rule_and_are_counted(tmp_path):
    local = ["2021-11-07 01:30", "2021-03-14 02:30", "2021-11-07 01:30 PST", "2021-11-07 01:30 PDT"]
    found, result = times(tmp_path, "time", *local, time_zone="America/Los_Angeles")
    assert [each[5:16] for each in found] == [
        *("11-07T08:30", "03-14T10:30", "11-07T09:30", "11-07T08:30")
    ]
    assert result.warns("taken as the first: 1 (")
    assert result.warns("not yet changed: 1 (")


@pytest.mark.parametrize(
    "name", ["Europe/Rome", "America/Santiago", "Australia/Lord_Howe", "Pacific/Apia"]
)
def test_every_half_hour_of_a_year_agrees_with_the_standard_library(name):
    local = [datetime(2011, 1, 1, 0, 15) + timedelta(minutes=30 * n) for n in range(17_600)]
    local += [datetime(1, 1, 3), datetime(1857, 1, 9, 8), datetime(9999, 12, 30, 23)]
    ids, ones = [f"e{n:05}" for n in range(len(local))], [1.0] * len(local)
    table = pa.table({"id": ids, "time": local, "lat": ones, "lon": ones})
    found = read(table, time_zone=name).events.sort_by("id")["time"].to_pylist()
    assert found == [each.replace(tzinfo=ZoneInfo(name)).astimezone(UTC) for each in local]


@pytest.mark.parametrize("zone", ["IST", "Mars/Olympus", "+15", "9", "", "localtime", "../UTC"])
def test_what_names_no_zone_is_refused(zone):
    with pytest.raises(ParameterError, match="IANA name"):
        ReadOptions(time_zone=zone)


def test_a_zone_is_stored_in_a_form_that_reads_back():
    stored = ReadOptions(time_zone="-3:30").to_json()
    assert ReadOptions(**stored).time_zone == stored["time_zone"] == "UTC-03:30"
    assert "time_zone" not in ReadOptions().to_json()
