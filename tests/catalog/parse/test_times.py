from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quaketree.catalog.files import encodings
from quaketree.catalog.formats import base
from quaketree.catalog.parse.dates import read_stamps
from quaketree.schemas.errors import CatalogError
from tests.support.catalog_files import CLEAN, saved, table
from tests.support.reading import read

MORE = {
    "east": lambda t: t.astimezone(timezone(timedelta(hours=5, minutes=30))),
    "west": lambda t: t.astimezone(timezone(timedelta(hours=-8))),
    "epoch": lambda t: t.timestamp(),
    "ms": lambda t: round(t.timestamp() * 1e3),
    "ns": lambda t: round(t.timestamp() * 1e3) * 10**6,
    "digits": lambda t: float(f"{t:%H%M%S.%f}"),
    "fraction": lambda t: t.timestamp() % 86400 / 86400,
}
SPELLINGS = [
    ("time", "{east}"),
    ("time", "{west:%Y-%m-%dT%H:%M:%S.%f%z}"),
    ("time", "{west:%Y-%m-%d %H:%M:%S.%f} UTC-8"),
    ("Time (UTC+5:30)", "{east:%Y-%m-%d %H:%M:%S.%f}"),
    ("time", "{t:%Y/%m/%d %H:%M:%S.%f} UTC"),
    ("time", "{t:%Y-%m-%dT%H:%M:%S.%f}000Z"),
    ("time", "{t:%d.%m.%Y %H:%M:%S.%f}"),
    ("time", "{t.month}/{t.day}/{t:%Y %I:%M:%S.%f %p}"),
    ("time", "{t:%d-%b-%Y %H:%M:%S.%f}"),
    ("time", "{t:%A, %B %d, %Y %H:%M:%S.%f} GMT"),
    ("time", "{t:%Y%m%dT%H%M%S.%f}Z"),
    ("time", "{t:%Y%m%d%H%M%S.%f}"),
    ("time", "{epoch}"),
    ("time", "{ms}"),
    ("epoch_ms", "{ms}"),
    ("timestamp", "{ns}"),
    ("date", "{iso}"),
    ("Date;Time", "{t:%Y-%m-%d;%H:%M:%S.%f}"),
    ("Date;Time", "{t:%m/%d/%Y;%H:%M:%S.%f}"),
    ("Date;Hour", "{t:%d/%m/%Y;%H:%M:%S.%f}"),
    ("Date;Time", "{west:%Y-%m-%d 00:00:00;%H:%M:%S.%f%z}"),
    ("Date;Time", "{t:%Y%m%d;%H%M%S.%f}"),
    ("Date;Time", "{t:%Y%m%d};{digits}"),
    ("Date;Time", "{t:%Y-%m-%d};{fraction}"),
    ("Date;Time", "2001-01-01;{iso}"),
    ("Time (local);Time (UTC)", "2001-01-01;{iso}"),
    ("date;hour;minute;second", "{t:%Y-%m-%d;%H;%M};{s}"),
    ("year;month;day;hour;minute;second", "{t:%Y;%m;%d;%H;%M};{s}"),
    ("YYYY;MM;DD;HH;MM;SS", "{t:%Y;%b;%d;%H;%M};{s}"),
    ("yr;mo;dy;hr;mn;sec;microsecond", "{t:%Y;%m;%d;%H;%M;%S;%f}"),
    ("year;month;day;time", "{t:%Y;%m;%d;%H:%M:%S.%f}"),
    ("year;doy;hour;min;sec", "{t:%Y;%j;%H;%M};{s}"),
    ("time;year;month;day;hour;minute;second", "0.5;{t:%Y;%m;%d;%H;%M};{s}"),
]


def times(tmp_path, header, *values, **options):
    rows = "".join(f"{n:03};{value};1;2;3\n" for n, value in enumerate(values))
    result = read(saved(tmp_path, f"id;{header};lat;lon;mag\n{rows}"), **options)
    in_file_order = result.events.sort_by("id")["time"].to_pylist()
    return [time.isoformat().removesuffix("+00:00") for time in in_file_order], result


@pytest.mark.parametrize(("header", "template"), SPELLINGS)
def test_a_spelling_of_time_reads_as_iso_does(tmp_path, header, template):
    row = "{id};" + template + ";{lat};{lon};{depth};{mag}"
    result = read(saved(tmp_path, table(f"id;{header};lat;lon;depth;mag", row, **MORE)))
    assert (result.events, result.warnings) == (CLEAN, [])


@pytest.mark.parametrize(
    ("header", "value", "expected"),
    [
        ("time", "1999-12-31T23:59:60.5Z", "2000-01-01T00:00:00.500000"),
        ("time", "1999-12-31 22:60:01", "1999-12-31T23:00:01"),
        ("time", "1999-12-31T24:00:00", "2000-01-01T00:00:00"),
        ("year;month;day;hour;minute;second", "2000;2;28;24;60;60", "2000-02-29T01:01:00"),
        ("time", "1568-01-01T01:02:03Z", "1568-01-01T01:02:03"),
        ("time", "-12685939200000", "1568-01-01T00:00:00"),
        ("time", "-1000000000.25", "1938-04-24T22:13:19.750000"),
        ("time", "2000.5", "2000-07-02T00:00:00"),
        ("decimal year", "1601.5", "1601-07-02T12:00:00"),
        ("year;decimal_year", "2001;2001.5", "2001-07-02T12:00:00"),
        ("year;M", "2001.5;3", "2001-07-02T12:00:00"),
        ("date;time", "20010203;0405", "2001-02-03T04:05:00"),
        ("date;time", "20010203;000405", "2001-02-03T00:04:05"),
        ("date;hour", "2001-02-03;13", "2001-02-03T13:00:00"),
        ("Date (dd/mm/yyyy)", "01/02/2003", "2003-02-01T00:00:00"),
        ("date", "05/05/2003", "2003-05-05T00:00:00"),
    ],
)
def test_edge_times(tmp_path, header, value, expected):
    assert times(tmp_path, header, value)[0] == [expected]


@pytest.mark.parametrize(
    "value",
    [
        "2001-02-29",
        "2001-13-01",
        "2001-01-01T25:00",
        "2001-01-01T00:00:61",
        "04:31.3",
        "13/13/2001",
    ],
)
def test_an_impossible_time_is_rejected(tmp_path, value):
    read_times, result = times(tmp_path, "time", "2001-01-01", value)
    assert (read_times, [line for line, _ in result.rejected]) == (["2001-01-01T00:00:00"], [3])


def test_dates_that_could_be_either_way_need_date_order(tmp_path):
    with pytest.raises(CatalogError, match=r"'01/02/2003' on line 2.*--date-order dmy"):
        times(tmp_path, "time", "01/02/2003")
    assert times(tmp_path, "time", "01/02/2003", date_order="dmy")[0] == ["2003-02-01T00:00:00"]
    assert times(tmp_path, "time", "01/02/2003", date_order="mdy")[0] == ["2003-01-02T00:00:00"]


def test_mixed_date_orders_are_an_error(tmp_path):
    with pytest.raises(CatalogError, match=r"mixes date orders.*line 3.*line 2"):
        times(tmp_path, "time", "13/01/2003", "01/13/2003")


@pytest.mark.parametrize("batch_rows", [10, 1000])
@pytest.mark.parametrize(
    ("early", "last", "expected"),
    [
        ("01/02/2003", "13/02/2003", "2003-02-01T00:00:00"),
        ("01/02/2003", "02/13/2003", "2003-01-02T00:00:00"),
        ("1000000000", "1000000000000", "1970-01-12T13:46:40"),
    ],
)
def test_the_last_row_can_settle_the_first(
    tmp_path, monkeypatch, batch_rows, early, last, expected
):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 200)
    monkeypatch.setattr(base, "BATCH_ROWS", batch_rows)
    assert times(tmp_path, "time", *[early] * 60, last)[0][:60] == [expected] * 60


def test_numbers_that_could_count_anything_need_time_unit(tmp_path):
    with pytest.raises(CatalogError, match="--time-unit"):
        times(tmp_path, "time", "36526.5")
    assert times(tmp_path, "time", "36526.5", time_unit="excel")[0] == ["2000-01-01T12:00:00"]
    assert times(tmp_path, "time", "730486.5", time_unit="matlab")[0] == ["2000-01-01T12:00:00"]
    assert times(tmp_path, "time", "90", time_unit="s")[0] == ["1970-01-01T00:01:30"]


def test_a_time_of_day_without_a_date_is_an_error(tmp_path):
    with pytest.raises(CatalogError, match="--column date=NAME"):
        times(tmp_path, "jour;time", "2001-02-03;04:05:06")


def test_a_month_without_a_day_is_an_error(tmp_path):
    with pytest.raises(CatalogError, match="--column day=NAME"):
        times(tmp_path, "year;month;jour", "2001;2;3")


@pytest.mark.parametrize(
    ("header", "value", "expected", "warning"),
    [
        ("time", "6/28/92 11:57", "1992-06-28T11:57:00", "Two-digit years"),
        ("yy;mm;dd;hh;mi;ss", "92;6;28;1;2;3", "1992-06-28T01:02:03", "Two-digit years"),
        ("date;time", "1992-06-28;", "1992-06-28T00:00:00", "time of day missing"),
        ("yr;mo;dy;hr;mi;ss", "1800;6;28;1;;", "1800-06-28T01:00:00", "time of day missing"),
        ("time (IST)", "1992-06-28 11:57", "1992-06-28T11:57:00", "seem to be local"),
    ],
)
def test_what_is_assumed_about_a_time_is_said(tmp_path, header, value, expected, warning):
    read_times, result = times(tmp_path, header, value)
    assert read_times == [expected]
    assert result.warns(warning)


@given(
    st.datetimes(datetime(1000, 1, 2), datetime(9999, 12, 30)),
    st.integers(-14 * 60, 14 * 60),
    st.sampled_from(["%Y-%m-%dT", "%Y/%m/%d ", "%d %b %Y ", "%d.%m.%Y, ", "%Y%m%d "]),
)
def test_any_moment_agrees_with_the_standard_library(moment, offset_minutes, date):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=offset_minutes)))
    expected = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    assert read_stamps(pa.array([moment.strftime(date + "%H:%M:%S.%f%z")]), "dmy")[0] == [expected]


@pytest.mark.parametrize(
    ("header", "date", "order"),
    [
        ("YYMMDD", "20050604", None),
        ("YYMMDD", "050604", None),
        ("YYMMDD", "20050604.0", None),
        ("YYMMDD", "20,050,604", None),
        ("date_yymmdd", "50604", None),
        ("DDMMYYYY", "4062005", None),
        ("Date (MMDDYY)", "060405", None),
        ("date", "04062005", "dmy"),
        ("date", "20050604", "dmy"),
    ],
)
def test_a_compact_date_goes_with_a_compact_clock(tmp_path, header, date, order):
    found, _ = times(tmp_path, f"{header};TIME", f"{date};004830.50", date_order=order)
    assert found == ["2005-06-04T00:48:30.500000"]


def test_a_spreadsheets_days_are_not_taken_for_a_compact_date(tmp_path):
    with pytest.raises(CatalogError, match="--time-unit"):
        times(tmp_path, "Date (dd/mm/yyyy);time", "40611;01:02:03")


def test_seconds_just_outside_a_minute_are_carried_and_counted(tmp_path):
    rows = ["2001;1;1;0;0;-0.25", "2001;1;1;4;60;61.5", "2001;1;1;1;1;60.5", "2001;1;1;1;1;99"]
    found, result = times(tmp_path, "yr;mo;dy;hr;mi;sec", *rows)
    assert [each[:22] for each in found] == [
        *("2000-12-31T23:59:59.75", "2001-01-01T05:01:01.50", "2001-01-01T01:02:00.50")
    ]
    assert (result.warns("the last minute: 2 ("), len(result.rejected)) == (True, 1)
