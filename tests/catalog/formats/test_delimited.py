"""Delimited text as people save it, against its clean twin."""

import pytest

from quaketree.schemas.errors import CatalogError
from tests.support.catalog_files import CLEAN, CSV, HEADER, PLACES, lines, same_events, saved, table
from tests.support.reading import read

BODY = CSV.partition("\n")[2]
FIRST, SECOND, THIRD = BODY.splitlines()

TWINS = {
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(HEADER, '{id},{iso}~"{lat}"~"{lon}"~"{depth}"~"{mag}"')
    .replace(".", ",")
    .replace(",250000Z", ".25")
    .replace(",000000Z", "")
    .replace(",500000Z", ".5")
    .replace("~", ","),
    "tabs": CSV.replace(",", "\t"),
    "blanks": CSV.replace(",", "   "),
    "blanks, with one in the time": CSV.replace(",", " ").replace("T", " "),
    "FDSN text": table(
        "#EventID | Time | Latitude | Longitude | Depth/Km | Magnitude | EventLocationName",
        '{id}|{iso}|{lat}|{lon}|{depth}|{mag}|"OLD, COAST',
    ),
    "padded, under a commented header": "# Catalog\n#\n#  " + CSV.replace(",", " ,  "),
    "a title": "Earthquakes by time, latitude and longitude\nMade 2020 01 02\n\n" + CSV,
    "a comment naming columns": "# time, lat, lon\n" + CSV.replace(",", " "),
    "Excel's separator line": "sep=;\n" + CSV.replace(",", ";"),
    "comments": f'{HEADER}\n{FIRST}\n# a "remark, here\n% another\n{SECOND}\n{THIRD}\n#end\n',
    "empty rows": f"{HEADER}\n,,,,,\n{FIRST}\n\n  \n,,,,,\n{SECOND}\n{THIRD}\n,,,,,\n",
    "any row order": f"{HEADER}\n{THIRD}\n{FIRST}\n{SECOND}\n",
    "mixed line ends": f"{HEADER}\r\n{FIRST}\r{SECOND}\r\r\n{THIRD}\n",
    "files joined end to end": f"{HEADER}\n{FIRST}\n\ufeff{HEADER}\n{SECOND}\n{THIRD}\n",
    "a delimiter after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "everything quoted": '"' + CSV.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "quoted delimiters and line breaks": table(
        f"place,{HEADER}", '"a,\n""b"" 1,2,3",{id},{iso},{lat},{lon},{depth},{mag}'
    ),
    "a place with a bare comma": PLACES.replace('"', ""),
    "room for further magnitudes, as at the ISC": table(
        "EVENTID,TYPE,TIME,LAT,LON,DEPTH,AUTHOR,TYPE,MAG",
        "{id},ke,{iso},{lat},{lon},{depth},ISC,mb,{mag},ISC,MS,",
    ),
    "blanks, also in the names": "Event ID  Time  Lat  Lon  Depth (km)  Mag\n"
    + BODY.replace(",", " "),
    "R's write.csv": table(f'"",{HEADER}', '"7","{id}",{iso},{lat},{lon},{depth},{mag}'),
    "R's write.table": table(
        '"id" "time" "lat" "lon" "depth" "mag"', '"7" {id} "{iso}" {lat} {lon} {depth} {mag}'
    ),
    "other names": "Event ID, ORIGIN_TIME (UTC),Lat (°N),Longtitude,depth [km],Mw\n" + BODY,
    "repeated other names": table(
        "q,q," + HEADER + ",unc,unc", "A,B,{id},{iso},{lat},{lon},{depth},{mag},1,2"
    ),
    "a general magnitude beside a special one": table(
        "ML,id,time,lat,lon,depth,mag", "1,{id},{iso},{lat},{lon},{depth},{mag}"
    ),
    "metres": CSV.replace("depth", "depth (m)")
    .replace("1.5,", "1500,")
    .replace("18.25", '"18,250"'),
    "metres in a row of units": CSV.replace("magnitude", "magnitude\n,UTC,deg,deg,m,")
    .replace("1.5,", "1500,")
    .replace("18.25", "18250"),
    "longitudes to 360": CSV.replace("-116.5", "243.5").replace("-0.25", "359.75"),
    "hemispheres": CSV.replace("-116.5", "116.5W")
    .replace("-33.5", "S 33.5")
    .replace("150.75", "150.75° E"),
    "degrees and minutes": CSV.replace("-116.5", "116°30'W").replace("-0.25", "-0 15 00"),
    "units and typography": CSV.replace("18.25", "18.25 km")
    .replace("7.3", "Mw 7.3")
    .replace("-33.5", "−33.5")
    .replace("34.25,", "３４．２５,")
    .replace("4.1", "+41E-1"),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_table_reads_as_its_clean_twin(tmp_path, name):
    result = read(saved(tmp_path, TWINS[name]), strict=True)
    assert (result.events, result.warnings) == (CLEAN, [])


@pytest.mark.parametrize(
    "footer",
    ["3 events", "Total,,1.25,34,18,11.2", "Source: an agency, 2020\n-----", "Count:,3,,,,"],
)
def test_a_footer_is_noted_and_is_no_fault(tmp_path, footer):
    result = read(saved(tmp_path, CSV + footer), strict=True)
    assert result.events == CLEAN
    assert result.warns("footer")


@pytest.mark.parametrize("rest", ["104,2001-01", "ci104", "104", "x,y,z,u,v,w"])
def test_a_last_row_that_is_damaged_is_not_taken_for_a_footer(tmp_path, rest):
    assert [line for line, _ in read(saved(tmp_path, CSV + rest)).rejected] == [5]


def test_pycsep_needs_no_header(tmp_path):
    content = lines("{lon},{lat},{mag},{t:%Y-%m-%dT%H:%M:%S.%f},{depth},-1,")
    assert same_events(read(saved(tmp_path, content)).events)


def test_a_hemisphere_or_minutes_may_have_a_column_or_stand_in_the_header(tmp_path):
    content = "time,lat_deg,lat_min,NS,Lon (W),mag\n2020-01-01,33,30,S,116.5,1\n"
    result = read(saved(tmp_path, content))
    assert (result.column("latitude"), result.column("longitude")) == ([-33.5], [-116.5])


def test_stray_bytes_cost_no_event(tmp_path):
    content = table(f"{HEADER},type", "{id},{iso},{lat},{lon},{depth},{mag},eq").encode()
    content = content.replace(b"eq", b"\x1a", 1).replace(b"eq", b"\xff\xff", 1)
    assert read(saved(tmp_path, content.replace(b"eq", b"\x00"))).events == CLEAN


def test_a_guessed_code_page_is_told_and_a_stated_one_is_used(tmp_path):
    guessed = read(saved(tmp_path, PLACES.encode("cp1252")), carry=["place"])
    assert guessed.column("place")[0] == "Cañon, CA"
    assert guessed.warns("--encoding")
    path = saved(tmp_path, PLACES.replace("Cañon", "表東").encode("cp932"))
    stated = read(path, carry=["place"], encoding="cp932")
    assert (stated.column("place")[0], stated.warnings) == ("表東, CA", [])


def test_each_bad_row_is_rejected_with_its_line_and_reason(tmp_path):
    bad = {
        "a,,1,2,3,4,": "no time",
        "b,2021-02-30,1,2,3,4,": '"2021-02-30" is not a valid time',
        "c,2021-01-01,,2,3,4,": "no latitude",
        "d,2021-01-01,1,400,3,4,": '"400" is not a longitude',
        "e,2021-01-01,1,2,deep,4,": '"deep" is not a valid depth',
        "f,2021-01-01,1,2,3,inf,": '"inf" is not a valid magnitude',
        "g,2021-01-01,1E,2,3,4,": '"1E" is not a valid latitude',
        "h,2021-01-01,1,2,4": "5 fields where the header has 7",
        "i,2021-01-01,1,5,2,3,4,x": "8 fields where the header has 7",
        "#j,2021-01-01,1,2,3,4,": "commented out",
        "k,2021-01-01,1,2,3,NA,": "no magnitude",
    }
    good = [f'{n},2020-01-01T00:{n:02}:00,1,2,3,4,"two\nlines"' for n in range(12)]
    content = "\n".join([f"{HEADER},note", *good, *bad, good[0]])
    result = read(saved(tmp_path, content), needs=["magnitude"])
    assert result.rejected == list(enumerate(bad.values(), 26))
    assert len(result.events) == 12
    assert result.warns("11 of 24 rows cannot be used")
    with pytest.raises(CatalogError, match=r"catalog, line 26: no time.*--strict"):
        read(saved(tmp_path, content), strict=True)


def test_a_quote_that_is_never_closed_swallows_no_rows(tmp_path):
    result = read(saved(tmp_path, PLACES.replace('CA"', "CA", 1)))
    assert result.events == CLEAN


def test_a_line_of_open_quotes_costs_only_itself(tmp_path):
    result = read(saved(tmp_path, CSV + '"a,' * 300_000 + f"\n{FIRST}"))
    assert (result.events, [line for line, _ in result.rejected]) == (CLEAN, [5])


def test_rows_may_leave_out_empty_fields_at_their_end(tmp_path):
    result = read(saved(tmp_path, f"{HEADER},note\n{FIRST},x\n{SECOND}\n{THIRD}\n"))
    assert result.events == CLEAN
    assert result.warns("stop before the last column")


def test_ids_may_start_with_a_hash(tmp_path):
    assert same_events(read(saved(tmp_path, CSV.replace("\n1", "\n#1"))).events)


def test_a_mostly_unreadable_file_is_an_error_even_among_good_ones(tmp_path):
    swapped = "id,time,longitude,latitude,depth,magnitude\n" + BODY
    with pytest.raises(CatalogError, match=r"bad is mostly unreadable.*swapped"):
        read(saved(tmp_path, CSV, "good"), saved(tmp_path, swapped, "bad"))


def test_a_second_table_in_another_order_is_an_error(tmp_path):
    with pytest.raises(CatalogError, match="line 5: a second table"):
        read(saved(tmp_path, CSV + "id,time,latitude,longitude,magnitude,depth\n" + BODY))


def test_competing_columns_need_a_choice(tmp_path):
    row = "{id},{iso},{lat},{lon},{depth},1,{mag}"
    path = saved(tmp_path, table("id,time,lat,lon,depth,Mw,ML", row))
    with pytest.raises(CatalogError, match=r"'Mw' or 'ML'.*--column 'magnitude=Mw'"):
        read(path)
    assert read(path, column=["magnitude=ml"]).events == CLEAN
    path = saved(tmp_path, table("id,time,lat,lon,depth,mag,mag", row))
    assert read(path, column=["magnitude=#7"]).events == CLEAN


def test_unknown_names_are_listed_and_can_be_mapped(tmp_path):
    path = saved(tmp_path, "id,when,north,east,z,size\n" + BODY)
    with pytest.raises(CatalogError, match=r"--column time=NAME.*'when', 'north'"):
        read(path)
    names = {"time": "when", "latitude": "north", "longitude": "east"}
    partly = read(path, column=names)
    assert partly.warns("--column magnitude=NAME")
    assert partly.warns("--column depth=NAME")
    assert read(path, column={**names, "depth": "z", "magnitude": "size"}).events == CLEAN
    with pytest.raises(CatalogError, match="no column 'ML'"):
        read(path, column={**names, "magnitude": "ML"})


def test_carried_columns_follow_their_events_across_formats(tmp_path):
    first = saved(tmp_path, f"{HEADER},magType,Region\n{THIRD},ml,North\n", "a")
    second = saved(tmp_path, f"{HEADER},Magnitude Type\n{FIRST},mw\n", "b")
    result = read(first, second, carry=["magnitude_type", "place"])
    assert result.column("magnitude_type") == ["mw", "ml"]
    assert result.column("place") == [None, "North"]
    assert result.warns("b has no column 'place'")
    with pytest.raises(CatalogError, match="no column 'plaice' for --carry"):
        read(first, carry=["plaice"])


def test_a_header_alone_is_a_catalog_of_no_events(tmp_path):
    result = read(saved(tmp_path, HEADER))
    assert (result.events, result.warnings) == (CLEAN.slice(0, 0), [])
