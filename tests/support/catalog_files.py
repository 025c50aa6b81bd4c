"""Three made-up events, and ways to write them down."""

import json
from datetime import UTC, datetime

import pyarrow as pa

from quaketree.schemas.tables import EVENTS

ROWS = [
    ("101", datetime(1992, 6, 28, 11, 57, 34, 250000, UTC), 34.25, -116.5, 1.5, 7.3),
    ("102", datetime(1994, 1, 7, 2, 3, 5, 0, UTC), -33.5, 150.75, 18.25, -0.2),
    ("103", datetime(1999, 12, 31, 23, 59, 50, 500000, UTC), 0.5, -0.25, -1.5, 4.1),
]
CLEAN = pa.table(list(zip(*ROWS, strict=True)), schema=EVENTS)
HEADER = "id,time,latitude,longitude,depth,magnitude"


def iso(time):
    return time.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def lines(template, **more):
    """A line for each event. `more` holds functions of the time that give further fields."""
    names = ("id", "t", "lat", "lon", "depth", "mag")
    fields = [dict(zip(names, row, strict=True)) for row in ROWS]
    more = {"iso": iso, "s": lambda t: t.second + t.microsecond / 1e6, **more}
    return "".join(
        template.format(**each, **{name: of(each["t"]) for name, of in more.items()}) + "\n"
        for each in fields
    )


def table(header, template, **more):
    return f"{header}\n{lines(template, **more)}"


CSV = table(HEADER, "{id},{iso},{lat},{lon},{depth},{mag}")
PLACES = table(f"{HEADER},place", '{id},{iso},{lat},{lon},{depth},{mag},"Cañon, CA"')
SCSN = """\
#YYY MM DD  HH mm SS.ss  LATITUDE LONGITUDE Q MAG     DEPTH NPH    RMS   EVID
1992 06 28  11 57 34.25  34 15.00-116 30.00 A 7.3      1.50123     0.07      101
1994 01 07  02 03 05.00 -33 30.00 150 45.00 0.75 -0.2     18.25  7     0.07      102
1999 12 31  23 59 50.50   0 30.00  -0 15.00 C 4.1     -1.50 12     0.26      103

### Number of rows returned:3
"""
SCEDC = lines("{t:%Y/%m/%d %H:%M}:{s:05.2f} eq  l {mag} l  {lat} {lon} {depth} C  {id}   10   45")
ZMAP = lines(
    "{lon}\t{lat}\t{t.year}\t{t.month}\t{t.day}\t{mag}\t{depth}\t{t.hour}\t{t.minute}\t{s}"
)
GROWCLUST = lines(
    "{t:%Y %m %d %H %M} {s:6.3f}{id:>10} {lat} {lon} {depth} {mag} 1 1 7 3 15 10 0.00 0.01 "
    "-1.000 -1.000 -1.000 10.0 20.0 7.5"
)
NDK = "".join(
    f"PDE  {t:%Y/%m/%d %H:%M:%S.%f}"[:26]
    + f" {lat:6.2f} {lon:7.2f} {depth:5.1f} 5.3 0.0 SOMEWHERE\n"
    f"{'C' + id:16} B:  1    2  40 S:  3    4  50 M:  0    0   0 CMT: 0 TRIHD:  1.0\n"
    "CENTROID:      2.0 0.1  10.00 0.01   20.00 0.01  30.0  0.5 FREE S-20000101000000\n"
    "25  1.000 0.010 -1.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010\n"
    "V10   1.259 90   0   0.000  0  90  -1.259  0 180   1.259  90 45   90 270 45   90\n"
    for id, t, lat, lon, depth, _ in ROWS
)
FEATURES = [
    {
        "type": "Feature",
        "id": id,
        "properties": {"mag": mag, "time": round(t.timestamp() * 1000), "ids": f",{id},"},
        "geometry": {"type": "Point", "coordinates": [lon, lat, depth]},
    }
    for id, t, lat, lon, depth, mag in ROWS
]
GEOJSON = json.dumps({"type": "FeatureCollection", "features": FEATURES, "bbox": [1, 2]}, indent=1)
JSONL = lines(
    '{{"id": "{id}", "time": "{iso}", "latitude": {lat}, "longitude": {lon}, '
    '"depth": {depth}, "magnitude": {mag}}}'
)


def origin(name, time, latitude, longitude, depth):
    values = {"time": iso(time), "latitude": latitude, "longitude": longitude, "depth": depth * 1e3}
    inside = "".join(f"<{tag}><value>{value}</value></{tag}>" for tag, value in values.items())
    return f'<origin publicID="{name}"><type>hypocenter</type>{inside}</origin>'


def magnitude(name, value):
    return f'<magnitude publicID="{name}"><mag><value>{value}</value></mag></magnitude>'


def quakeml(events):
    """A document from the inside of each event, by id. The first event is on line 4."""
    body = "".join(f'<event publicID="{id}">{inside}</event>\n' for id, inside in events.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">\n'
        f'<eventParameters publicID="smi:local/all">\n{body}</eventParameters></q:quakeml>\n'
    )


QUAKEML = quakeml(
    {
        id: origin(f"smi:x/a{id}", t, 1, 2, 3)
        + origin(f"smi:x/b{id}", t, lat, lon, depth)
        + magnitude(f"smi:x/c{id}", 1)
        + magnitude(f"smi:x/d{id}", mag)
        + f"<preferredOriginID>smi:x/b{id}</preferredOriginID>"
        + f"<preferredMagnitudeID>smi:x/d{id}</preferredMagnitudeID>"
        for id, t, lat, lon, depth, mag in ROWS
    }
)

#: The same events in each format of text. NDK's differ in their magnitudes and rounding.
TEXTS = {
    "csv": PLACES,
    "scsn": SCSN,
    "scedc": SCEDC,
    "zmap": ZMAP,
    "growclust": GROWCLUST,
    "ndk": NDK,
    "geojson": GEOJSON,
    "jsonl": JSONL,
    "quakeml": QUAKEML,
}


def saved(folder, content, name="catalog"):
    """A file whose name says nothing about its format."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def same_events(events, expected=CLEAN):
    """Whether all but the ids are equal."""
    return events.select(EVENTS.names[1:]).equals(expected.select(EVENTS.names[1:]))
