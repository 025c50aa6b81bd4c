"""One event, laid out over columns in the ways of different agencies and programs."""

from datetime import UTC, datetime

import pytest

from quaketree.schemas.errors import CatalogError
from tests.support.catalog_files import saved
from tests.support.reading import read

TIME = datetime(1992, 6, 28, 23, 57, 34, 250000, UTC)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("date,time,sec", "1992-06-28,23:57,34.25"),
        ("date,hrmn,sec", "19920628,2357,34.25"),
        ("year,month,day,hhmm,sec", "1992,6,28,2357,34.25"),
        ("datetime,msec", "1992-06-28 23:57:34,250"),
        ("datetime,hour,minute,second", "1992-06-28,23,57,34.25"),
        ("datetime,second", "1992-06-28 23:57:34.25,34.25"),
        ("date,time,AM/PM", "1992-06-28,11:57:34.25,PM"),
        ("Date (UTC+9),Time", "1992-06-29,08:57:34.25"),
        ("Date (UTC+9),Time", "1992-06-29,1992-06-28 23:57:34.25"),
        ("Year,Month,Day,Hour (UTC+9),Min,Sec", "1992,6,29,8,57,34.25"),
        ("date,time,timezone", "1992-06-28,23:57:34.25,UTC"),
        ("Olus tarihi,Olus zamani", "1992.06.28,23:57:34.25"),
        ("Tanggal,Jam", "28 Jun 1992,23:57:34.25"),
    ],
)
def test_every_column_that_holds_part_of_the_time_counts(tmp_path, names, values):
    result = read(saved(tmp_path, f"{names},lat,lon,mag\n{values},1,2,3\n"))
    assert (result.column("time"), result.warnings) == ([TIME], [])


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("Latitude,,Longitude,", "35.51,S,73.26,W"),
        ("Latitude,Unnamed: 2,Longitude,Unnamed: 4", "35.51,S,73.26,W"),
        ("lat,lat_ns,lon,lon_ew", "35.51,South,73.26,West"),
        ("lat,min,lon,min", "-35,30.6,-73,15.6"),
        ("lat,min,sec,hem,lon,min,sec,hem", "35,30,36,S,73,15,36,W"),
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "-35,30,36,-73,15,36"),
        ("lat,,lon,", "-35.51,,-73.26,"),
    ],
)
def test_every_column_that_holds_part_of_a_coordinate_counts(tmp_path, names, values):
    result = read(saved(tmp_path, f"time,{names},mag\n{TIME},{values},3\n"))
    assert result.column("time") == [TIME]
    assert result.column("latitude") + result.column("longitude") == pytest.approx([-35.51, -73.26])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,timezone,lat,lon\n1992-06-28 11:57,JST,1,2", "seem to be local"),
        ("timestamp,time,lat,lon\n1992-06-28,11:57:34,1,2", "--column time=NAME"),
        ("time,lat,lon (W)\n1992-06-28,1,2\n1992-06-29,1,-2", "both signs"),
    ],
)
def test_a_column_that_leaves_doubt_gets_a_warning(tmp_path, content, words):
    assert read(saved(tmp_path, content)).warns(words)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["1.67565E+12", "1.67566E+12"], "are rounded"),
        (["57:34.1", "05:30.7"], "lost its hour"),
        (["1.5", "1500.25"], "--time-unit"),
    ],
)
def test_times_that_do_not_tell_the_moment_are_refused(tmp_path, times, words):
    with pytest.raises(CatalogError, match=words):
        read(saved(tmp_path, "time,lat,lon\n" + "".join(f"{time},1,2\n" for time in times)))


def test_an_isc_event_needs_no_magnitude_columns(tmp_path):
    content = f"TIME,LAT,LON,AUTHOR,TYPE,MAG\n{TIME},1,2,ISC,mb,4\n{TIME},30,2\n"
    assert set(read(saved(tmp_path, content)).column("magnitude")) == {4, None}


@pytest.mark.parametrize(
    ("depth", "values", "expected"),
    [
        ("depth", "12.5 deg;4°;11 Km.;3.4 (ML)", [12.5, 4, 11, 3.4]),
        ("depth", "12.5度;4 degrees W;11公里;3.4级", [12.5, -4, 11, 3.4]),
        ("depth", "12.5;4;1,640 m;3.4 SR", [12.5, 4, 1.64, 3.4]),
        ("depth (m)", "12.5;4;1.5 km;3", [12.5, 4, 1.5, 3]),
        ("depth", "12.5;4;Desconocida;不明", [12.5, 4, None, None]),
    ],
)
def test_units_after_values_and_words_for_unknown(tmp_path, depth, values, expected):
    result = read(saved(tmp_path, f"time;lat;lon;{depth};mag\n2001-01-01;{values}\n"))
    assert ([column[0].as_py() for column in result.events.columns[2:]], result.warnings) == (
        expected,
        [],
    )
