"""A loopback server that follows the agencies' documented protocols, and fails on request."""

import csv
import hashlib
import io
import json
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import yaml

P = "ctl00$MainContentHolder$"
PATHS = {
    "cdr": "/cdr",
    "chicago_fed": "/chicago_fed/call{yymm}-zip.zip",
    "fhfa": "/fhfa/hpi_at_state.csv",
    "bls": "/bls/la.data.3.AllStatesS",
    "sod": "/sod",
    "bea": "/bea/SQINC.zip",
    "fred": "/fred?id={series}",
    "financials": "/financials",
    "nic": "/nic/transformations.zip",
    "federal_reserve": "/federal_reserve/Historic_Domestic.csv?year={year}",
    "qbp": "/qbp",
}
ERROR_PAGE = b"<!DOCTYPE html><html><body>Something went wrong</body></html>"


class Request(NamedTuple):
    source: str
    path: str
    query: dict
    form: dict
    headers: dict


class Answer(NamedTuple):
    body: bytes = b""
    status: int = 200
    headers: dict = {}  # noqa: RUF012


def status(code, **headers):
    return lambda _: Answer(b"no", code, {k.replace("_", "-"): v for k, v in headers.items()})


def body(content):
    return lambda _: Answer(content)


def cut_short(answer):
    length = {"Content-Length": str(len(answer.body))}
    return Answer(answer.body[: len(answer.body) // 2], headers=length)


def cut_short_unannounced(answer):
    return Answer(answer.body[: len(answer.body) // 2], headers={"Content-Length": None})


class Agencies:
    """Serves the simulated files in `folder`.

    `faults[source]` lists what becomes of that source's next answers. For the CDR that means its
    downloads, and `faults["cdr form"]` its pages.
    """

    def __init__(self, folder):
        self.folder = folder
        self.requests = []
        self.faults = defaultdict(list)
        self.financials = [{"CERT": 1, "REPDTE": "20181231"}]
        self.scenario_years = range(10_000)
        self.page_rows = 10_000
        self.unstable_orders = set()
        self._forms, self._serial = {}, count()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.agencies = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def write_catalog(self, path, shipped):
        sources = {
            name: source.model_dump() | {"url": self.url + PATHS[name], "page": None}
            for name, source in shipped.sources.items()
        }
        path.write_text(yaml.safe_dump({"sources": sources}))
        return path

    def asked(self, source):
        return [request for request in self.requests if request.source == source]

    def answer(self, request):
        self.requests.append(request)
        protocols = {"cdr": self._cdr, "sod": self._sod, "financials": self._financials}
        answer = protocols.get(request.source, self._file)(request)
        is_page = request.source == "cdr" and f"{P}TabStrip1$Download_0" not in request.form
        faults = self.faults["cdr form" if is_page else request.source]
        return faults.pop(0)(answer) if faults else answer

    def _file(self, request):
        name = f"fred/{request.query['id']}.csv" if request.source == "fred" else request.path[1:]
        if request.source == "bls" and "@" not in request.headers["User-Agent"]:
            return Answer(ERROR_PAGE, 403)
        is_published = int(request.query.get("year", 0)) in self.scenario_years
        if not (self.folder / name).is_file() or (
            request.source == "federal_reserve" and not is_published
        ):
            return Answer(ERROR_PAGE, 404)
        content = (self.folder / name).read_bytes()
        if request.source == "fred":
            return Answer(content)
        tag = f'"{hashlib.sha256(content).hexdigest()}"'
        if request.headers.get("If-None-Match") == tag:
            return Answer(status=304)
        return Answer(content, headers={"ETag": tag})

    def _cdr(self, request):
        """Each step needs the session's cookie, the latest view state and the step before."""
        zips = {f"v{n}": path for n, path in enumerate(sorted(self.folder.glob("call/*.zip")))}
        form, session = request.form, request.headers.get("Cookie")
        if not form:
            return self._cdr_page(session or f"session={next(self._serial)}", 0, {})
        state, step = self._forms.get(session, (None, None))
        expected = [
            {"__EVENTTARGET": f"{P}ListBox1", f"{P}ListBox1": "ReportingSeriesSinglePeriod"},
            {},
            {"__EVENTTARGET": f"{P}TSVRadioButton", f"{P}FormatType": "TSVRadioButton"},
            {f"{P}TabStrip1$Download_0": "Download", f"{P}FormatType": "TSVRadioButton"},
        ][step or 0] | {"__VIEWSTATE": state, "__VIEWSTATEGENERATOR": "A1"}
        chosen = zips.get(form.get(f"{P}DatesDropDownList"))
        if not expected.items() <= form.items() or (step > 0 and chosen is None):
            return Answer(ERROR_PAGE)
        if step < 3:
            return self._cdr_page(session, step + 1, zips)
        fresh = io.BytesIO()
        with zipfile.ZipFile(chosen) as old, zipfile.ZipFile(fresh, "w") as new:
            for name in old.namelist():
                stamp = f"as of {next(self._serial)}"
                new.writestr(name, stamp if name == "Readme.txt" else old.read(name))
        return Answer(fresh.getvalue())

    def _cdr_page(self, session, step, zips):
        state = f"/wE+{next(self._serial)}=="
        self._forms[session] = (state, step)
        dates = {value: path.stem[-8:] for value, path in zips.items()}
        options = (
            f'<option value="{v}">{d[:2]}/{d[2:4]}/{d[4:]}</option>' for v, d in dates.items()
        )
        page = f"""<html><form><input type="hidden" name="__VIEWSTATE" value="{state}" />
            <input value="A1" name="__VIEWSTATEGENERATOR" type="hidden">
            <select name="{P}ListBox1"><option value="Other">12/31/1999</option></select>
            <select name="{P}DatesDropDownList">{"".join(options)}</select></form></html>"""
        return Answer(page.encode(), headers={"Set-Cookie": session})

    def _sod(self, request):
        rows = [row for path in sorted(self.folder.glob("fdic/*.zip")) for row in _branches(path)]
        return self._fdic_page(request.query, rows, "YEAR")

    def _financials(self, request):
        rows = [row | {"ID": f"{row['CERT']}_{row['REPDTE']}"} for row in self.financials]
        return self._fdic_page(request.query, rows, "REPDTE")

    def _fdic_page(self, query, rows, period):
        limit, offset = int(query.get("limit", 10)), int(query.get("offset", 0))
        if limit > 10_000 or ("sort_by" in query) != ("sort_order" in query):
            return Answer(b"{}", 400)
        if "filters" in query:
            rows = [row for row in rows if f"{period}:{row[period]}" == query["filters"]]
        rows.sort(key=lambda row: row[query["sort_by"]], reverse=query["sort_order"] == "DESC")
        page = rows[offset : offset + min(limit, self.page_rows)]
        if offset and page and (query["sort_by"], query["sort_order"]) in self.unstable_orders:
            page[0] = rows[offset - 1]
        fields = ["ID", *query["fields"].split(",")]
        data = [
            {"data": {name: row[name] for name in fields if row.get(name) not in (None, "")}}
            for row in page
        ]
        return Answer(json.dumps({"meta": {"total": len(rows)}, "data": data}).encode())


def _branches(path):
    with zipfile.ZipFile(path) as archive:
        rows = csv.DictReader(io.StringIO(archive.read(f"{path.stem}.csv").decode("latin-1")))
    for row in rows:
        numbers = {k: int(v.replace(",", "")) for k, v in row.items() if v[:1].isdigit()}
        identity = f"{row['YEAR']}_{row['CERT']}_{row['BRNUM']}"
        yield row | numbers | {"ID": identity, "UNINUMBR": numbers["CERT"]}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        posted = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        query, form = dict(parse_qsl(url.query)), dict(parse_qsl(posted))
        request = Request(url.path.split("/")[1], url.path, query, form, dict(self.headers))
        answer = self.server.agencies.answer(request)
        if answer is None:
            return
        self.send_response(answer.status)
        for name, value in ({"Content-Length": str(len(answer.body))} | answer.headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
