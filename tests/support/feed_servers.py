"""Loopback servers that behave as the USGS and the EMSC do, quirks included."""

import asyncio
import email.utils
import json
import threading
from datetime import UTC, datetime

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler
from tornado.websocket import WebSocketHandler

DAY_S = 86400
PATIENCE_S = 60


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def seconds(text):
    """As the USGS reads a time in a query: UTC, and without its fraction."""
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


class Agency:
    """Holds the latest version of each event, and has a clock that only the test moves."""

    def __init__(self):
        self.now_s = seconds("2020-06-01")
        self.events = {}
        self.limit = 20_000
        #: The path's last word and the parameters of each request.
        self.requests = []
        #: By the path's last word: what to do instead of the next answers. None answers as usual.
        self.faults = {"query": [], "summary": [], "websocket": []}
        self.sockets = []
        self.changed = threading.Condition()

    def __enter__(self):
        sockets = bind_sockets(0, "127.0.0.1")
        self.address = f"127.0.0.1:{sockets[0].getsockname()[1]}"
        self.loop, self._stopping = asyncio.new_event_loop(), asyncio.Event()
        routes = [("/fdsnws/event/1/(query)", Get), ("/(summary)", Get), ("/(websocket)", Socket)]

        async def run():
            server = HTTPServer(Application(routes, agency=self, log_function=lambda _: None))
            server.add_sockets(sockets)
            await self._stopping.wait()
            server.stop()
            await server.close_all_connections()

        self._thread = threading.Thread(target=self.loop.run_until_complete, args=[run()])
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()
        self.loop.close()

    def asked(self, word):
        return [parameters for path, parameters in self.requests if path == word]

    def wait_for(self, word, count):
        with self.changed:
            assert self.changed.wait_for(lambda: len(self.asked(word)) >= count, PATIENCE_S)

    def matches(self, asked, default_start_s=0):
        start_s = seconds(asked["starttime"]) if "starttime" in asked else default_start_s
        end_s = seconds(asked["endtime"]) if "endtime" in asked else self.now_s
        after_s = seconds(asked["updatedafter"]) if "updatedafter" in asked else 0
        found = [
            (time_s, feature)
            for time_s, updated_s, feature in self.events.values()
            if start_s <= time_s <= end_s and updated_s >= after_s
        ]
        found.sort(key=lambda pair: pair[0], reverse=asked.get("orderby") != "time-asc")
        return [feature for _, feature in found]


class Usgs(Agency):
    #: If set, the summary feed's very bytes.
    snapshot = None

    @property
    def url(self):
        return f"http://{self.address}/summary"

    def report(self, id, age_s, mag=3.0, status="automatic", was=None):
        """Add or revise an event. `age_s` counts back from the first of June 2020."""
        time_s = seconds("2020-06-01") - age_s
        self.events.pop(was, None)
        properties = {
            "mag": mag,
            "time": round(1000 * time_s),
            "updated": 1000 * self.now_s,
            "status": status,
            "type": "earthquake",
            "ids": f",{id},{was}," if was else f",{id},",
        }
        point = [0, 0, None] if status == "deleted" else [-117.5, 35.7, 8.0]
        feature = {"id": id, "properties": properties, "geometry": {"coordinates": point}}
        self.events[id] = (time_s, self.now_s, {"type": "Feature", **feature})

    def summary(self, _):
        return 200, self.snapshot or self._collection(self._found({}, self.now_s - DAY_S))

    def query(self, asked):
        known = {"format", "starttime", "endtime", "updatedafter", "includedeleted", "orderby"}
        if asked.keys() - known or asked.get("format") != "geojson":
            return 400, "Error 400: Bad Request"
        found = self._found(asked, self.now_s - 30 * DAY_S)
        if len(found) > self.limit:
            return 400, f"{len(found)} matching events exceeds search limit of {self.limit}."
        return 200, self._collection(found)

    def _found(self, asked, default_start_s):
        return [
            feature
            for feature in self.matches(asked, default_start_s)
            if feature["properties"]["status"] != "deleted" or asked.get("includedeleted") == "true"
        ]

    def _collection(self, features):
        return json.dumps({"metadata": {"count": len(features)}, "features": features})


class Emsc(Agency):
    @property
    def url(self):
        return f"ws://{self.address}/websocket"

    def report(self, id, age_s, mag=3.0, action=None):
        """Add or revise an event, and with an `action`, tell those who are connected."""
        time_s = seconds("2020-06-01") - age_s
        properties = {"unid": id, "time": iso(time_s), "lastupdate": iso(self.now_s), "mag": mag}
        properties |= {"lat": 38.1, "lon": 22.0, "depth": 7.0, "evtype": "ke"}
        feature = {"id": id, "geometry": {"coordinates": [22, 38.1, -7]}, "properties": properties}
        self.events[id] = (time_s, self.now_s, feature)
        if action:
            self.push(json.dumps({"action": action, "data": feature}, indent=1))

    def push(self, message):
        self.loop.call_soon_threadsafe(lambda: self.sockets[-1].write_message(message))

    def hang_up(self):
        self.loop.call_soon_threadsafe(lambda: self.sockets.pop().close())

    def query(self, asked):
        if asked.get("format") != "json" or "includedeleted" in asked:
            return 400, "Error 400: Bad Request"
        found = self.matches(asked)
        shown = found[: int(asked.get("limit", self.limit))]
        body = json.dumps({"metadata": {"count": len(found)}, "features": shown})
        return (200, body) if found else (204, None)


class Noting(RequestHandler):
    def noted(self, word):
        """The agency, the request's parameters, and the fault that is due."""
        agency = self.settings["agency"]
        asked = {name: self.get_argument(name) for name in self.request.arguments}
        self.set_header("Date", email.utils.formatdate(agency.now_s, usegmt=True))
        agency.requests.append((word, asked))
        return agency, asked, agency.faults[word].pop(0) if agency.faults[word] else None


class Get(Noting):
    def get(self, word):
        with self.settings["agency"].changed:
            agency, asked, fault = self.noted(word)
            status, body = getattr(agency, word)(asked)
            agency.changed.notify_all()
        if callable(fault):
            body = fault(body)
        elif fault:
            status, body = fault, "Error"
        self.set_status(status)
        self.set_header("Content-Type", "application/json" if status == 200 else "text/plain")
        self.finish(body)


class Socket(Noting, WebSocketHandler):
    def prepare(self):
        if fault := self.noted("websocket")[2]:
            raise HTTPError(fault)

    def open(self, _):
        self.settings["agency"].sockets.append(self)
