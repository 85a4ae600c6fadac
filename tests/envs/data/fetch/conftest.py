"""A server on loopback that plays the four services, with the limits and quirks that are known of each."""

import json
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from codwell.envs.data.fetch import client, download

HALF_HOUR = timedelta(minutes=30)
SERVICES = ("open_meteo", "octopus", "elexon", "carbon")


def slots(first, last, step=HALF_HOUR):
    return [first + number * step for number in range((last - first) // step + 1)]


def stamp(moment, seconds=":00"):
    return f"{moment.isoformat()[:16]}{seconds}Z"


class Services(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.urls = {f"{name}_url": f"{self.url}/{name}" for name in SERVICES}
        self.now = datetime(2024, 6, 15, 12, tzinfo=UTC)
        self.first = datetime(2016, 1, 1, tzinfo=UTC)
        self.requests, self.waits = [], []
        self.script = {}
        """Answers that replace the proper ones, by the request's number from 0: (status, body, headers)."""
        self.missing = set()
        self.page_size = 1500

    @staticmethod
    def value(moment):
        """Differs between neighbouring half-hours and days, so that any shift in time shows."""
        return 10 + moment.hour + moment.minute / 60 + moment.day / 100

    def published(self, moments):
        return [
            moment for moment in moments if self.first <= moment < self.now and moment not in self.missing
        ]

    def open_meteo(self, path, query):
        first, last = (datetime.fromisoformat(f"{query[key]}T00:00Z") for key in ("start_date", "end_date"))
        if path != ["archive"] or query["timezone"] != "GMT" or not first <= last <= self.now:
            return 400, {"error": True, "reason": "Parameter 'end_date' is out of allowed range"}
        hours = slots(first, last + timedelta(hours=23), timedelta(hours=1))
        known = [hour < self.now - timedelta(days=5) for hour in hours]
        columns = {
            "temperature_2m": [hour.day / 2 + ("models" not in query) for hour in hours],
            "shortwave_radiation": [400 * (hour.hour == 12) for hour in hours],
        }
        hourly = {
            name: [value if there else None for value, there in zip(columns[name], known, strict=True)]
            for name in query["hourly"].split(",")
        }
        return 200, {
            "latitude": float(query["latitude"]),
            "longitude": float(query["longitude"]),
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "hourly_units": {"time": "iso8601", "temperature_2m": "°C", "shortwave_radiation": "W/m²"},
            "hourly": {"time": [hour.isoformat()[:16] for hour in hours], **hourly},
        }

    def elexon(self, path, query):
        first, last = (datetime.fromisoformat(query[key]) for key in ("from", "to"))
        if path != ["balancing", "pricing", "market-index"] or last - first > timedelta(days=7):
            return 400, {"errors": {"": ["The range must not exceed 7 days"]}}
        rows = [
            {"startTime": stamp(start), "dataProvider": provider, "price": price, "volume": volume}
            for start in reversed(self.published(slots(first, last)))
            for provider, price, volume in (("APXMIDP", 3 * self.value(start), 900), ("N2EXMIDP", 0, 0))
        ]
        return 200, {"metadata": {"datasets": ["MID"]}, "data": rows}

    def carbon(self, path, query):
        first, last = map(datetime.fromisoformat, path[1:])
        if path[0] != "intensity" or not timedelta(0) < last - first <= timedelta(days=14):
            return 400, {"error": {"message": "The range must not exceed 14 days"}}
        starts = self.published(end - HALF_HOUR for end in slots(first, last) if end.year == first.year)
        rows = []
        for start in starts:
            grams = 10 * self.value(start)
            intensity = {"forecast": grams, "actual": None if start.day == 9 else grams, "index": "low"}
            rows.append(
                {"from": stamp(start, ""), "to": stamp(start + HALF_HOUR, ""), "intensity": intensity}
            )
        return 200, {"data": rows} if rows else None

    def octopus(self, path, query):
        product = path[1]
        tariff = ["products", product, "electricity-tariffs", f"E-1R-{product}-A", "standard-unit-rates", ""]
        if path != tariff or product == "UNKNOWN":
            return 404, {"detail": "Not found."}
        first, end = (datetime.fromisoformat(query[key]) for key in ("period_from", "period_to"))
        if product == "FIXED":
            spans = [("2023-03-31T23:00:00Z", None, 30), ("2021-01-01T00:00:00Z", "2023-03-31T23:00:00Z", 20)]
            ways = (("NON_DIRECT_DEBIT", 2), ("DIRECT_DEBIT", 0))
            rates = [(start, stop, price + extra, way) for start, stop, price in spans for way, extra in ways]
        else:
            starts = reversed(self.published(slots(first, end - HALF_HOUR)))
            rates = [(stamp(start), stamp(start + HALF_HOUR), self.value(start), None) for start in starts]
        size, page = min(int(query.get("page_size", 100)), self.page_size), int(query.get("page", 1))
        vat = 1 if "OUTGOING" in product else 1.05
        keys = ("value_exc_vat", "value_inc_vat", "valid_from", "valid_to", "payment_method")
        results = [
            dict(zip(keys, (price, price * vat, start, stop, way), strict=True))
            for start, stop, price, way in rates[(page - 1) * size : page * size]
        ]
        link = f"{self.url}/elsewhere/?page={page + 1}" if page * size < len(rates) else None
        return 200, {"count": len(rates), "next": link, "previous": None, "results": results}

    def handle_error(self, request, client_address):
        """A client that has timed out leaves a broken pipe."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        _, service, *path = url.path.split("/")
        scripted = server.script.get(len(server.requests))
        server.requests.append(self.path)
        if callable(scripted):
            return scripted(self)
        status, body, headers = scripted or (*getattr(server, service)(path, dict(parse_qsl(url.query))), {})
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """The services, with every base URL pointing at them, their clock in force, and waits only recorded."""
    with Services() as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        for key, url in server.urls.items():
            monkeypatch.setenv(f"CODWELL_{key.upper()}", url)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(download, "_now", lambda: server.now)
        monkeypatch.setattr(
            client, "time", SimpleNamespace(monotonic=time.monotonic, sleep=server.waits.append)
        )
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, tmp_path):
    """Download the named parts of 2023 into `tmp_path`. Warnings go to `fetch.warnings`."""

    def run(*parts, **keys):
        chosen = {part: part in parts for part in ("weather", "prices", "carbon")}
        usual = {"years": 2023, "latitude": 52.2, "longitude": -0.46}
        return download.fetch_data(tmp_path, usual | chosen | server.urls | keys, warn=run.warnings.append)

    run.warnings = []
    return run
