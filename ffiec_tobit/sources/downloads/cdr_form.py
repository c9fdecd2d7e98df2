"""The CDR's bulk download page: an ASP.NET form that is filled in one control at a time."""

import io
import re
import zipfile
from functools import partial
from html.parser import HTMLParser

from ffiec_tobit.core.quarters import last_day, month_of, quarter_label, quarter_of_month
from ffiec_tobit.sources.downloads.errors import DownloadError
from ffiec_tobit.sources.downloads.listing import Connection, RemoteFile

_PREFIX = "ctl00$MainContentHolder$"
_PRODUCT, _DATES = f"{_PREFIX}ListBox1", f"{_PREFIX}DatesDropDownList"
_DATE = re.compile(r"(0?3|0?6|0?9|12)/3[01]/(\d{4})")


def list_files(server: Connection) -> list[RemoteFile]:
    """List the quarters that the page offers, newest first."""

    def fetch(quarter: int) -> bytes:
        # A retry starts the form afresh, as its state may have expired.
        return server.client.retrying(lambda: _Form(server).download(quarter))

    quarters = server.client.retrying(lambda: _Form(server).dates)
    return [
        RemoteFile(
            f"FFIEC CDR Call Bulk All Schedules {last_day(quarter):%m%d%Y}.zip",
            server.url,
            partial(fetch, quarter),
            fills=("call_reports", quarter_label(quarter)),
            has_schedules=True,
            recheck=server.options.rechecks(quarter, age),
        )
        for age, quarter in enumerate(sorted(quarters, reverse=True))
        if quarter >= server.options.since
    ]


class _Form:
    """The form with the single-period product chosen."""

    def __init__(self, server: Connection) -> None:
        self._ask = partial(server.client.ask, server.url)
        self._fields = {"__EVENTARGUMENT": ""}
        self._load_page(form=None)
        self.dates = self._choose(_PRODUCT, "ReportingSeriesSinglePeriod").dates
        if not self.dates:
            raise DownloadError("the download page lists no dates", transient=True)

    def download(self, quarter: int) -> bytes:
        label = quarter_label(quarter)
        if quarter not in self.dates:
            raise DownloadError(f"the download page no longer lists {label}")
        self._choose(_DATES, self.dates[quarter])
        self._choose(f"{_PREFIX}FormatType", "TSVRadioButton", target=f"{_PREFIX}TSVRadioButton")
        press = {"__EVENTTARGET": "", f"{_PREFIX}TabStrip1$Download_0": "Download"}
        body = self._ask("zip", form=self._fields | press).body
        names = zipfile.ZipFile(io.BytesIO(body)).namelist()
        if not any(f"{last_day(quarter):%m%d%Y}" in name for name in names):
            raise DownloadError(f"the zip that came holds no file for {label}", transient=True)
        return body

    def _choose(self, control: str, value: str, target: str | None = None) -> "_FormPage":
        self._fields[control] = value
        return self._load_page(self._fields | {"__EVENTTARGET": target or control})

    def _load_page(self, form: dict[str, str] | None) -> "_FormPage":
        page = _FormPage()
        page.feed(self._ask("page", form=form).body.decode(errors="replace"))
        if "__VIEWSTATE" not in page.hidden:
            raise DownloadError("the server sent a page that is not the form", transient=True)
        self._fields |= page.hidden
        return page


class _FormPage(HTMLParser):
    """A parser of the form's hidden fields, and of the opaque value for each quarter."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden: dict[str, str] = {}
        self.dates: dict[int, str] = {}
        self._list = self._option = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        if tag == "input" and given.get("type", "").lower() == "hidden" and "name" in given:
            self.hidden[given["name"]] = given.get("value", "")
        elif tag == "select":
            self._list = given.get("name", "")
        self._option = given.get("value", "") if tag == "option" else ""

    def handle_data(self, data: str) -> None:
        if self._list == _DATES and self._option and (date := _DATE.fullmatch(data.strip())):
            self.dates[quarter_of_month(month_of(int(date[2]), int(date[1])))] = self._option
