"""The CDR's bulk download page: an ASP.NET form that is filled in one control at a time."""

import io
import re
import zipfile
from html.parser import HTMLParser
from typing import TYPE_CHECKING

from ffiec_tobit.core.quarters import last_day, month_of, quarter_label, quarter_of_month
from ffiec_tobit.sources.downloads.replies import DownloadError, Reply

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client

_PREFIX = "ctl00$MainContentHolder$"
_PRODUCT, _DATES = f"{_PREFIX}ListBox1", f"{_PREFIX}DatesDropDownList"
_DATE = re.compile(r"(0?3|0?6|0?9|12)/3[01]/(\d{4})")


def file_name(quarter: int) -> str:
    return f"FFIEC CDR Call Bulk All Schedules {_date(quarter)}.zip"


def list_quarters(client: "Client", url: str) -> list[int]:
    """Return the quarters that the page offers, oldest first."""
    return sorted(client.retrying(lambda: _Form(client, url).dates))


def fetch_quarter(client: "Client", url: str, quarter: int) -> Reply:
    """Download one quarter's zip. A retry starts the form afresh, as its state may have expired."""
    return client.retrying(lambda: _Form(client, url).download(quarter))


def _date(quarter: int) -> str:
    return f"{last_day(quarter):%m%d%Y}"


class _Form:
    """The form with the single-period product chosen."""

    def __init__(self, client: "Client", url: str) -> None:
        self._client, self._url = client, url
        self._fields = {"__EVENTARGUMENT": ""}
        self._take_state(client.request(url, "page"))
        self.dates = self._choose(_PRODUCT, "ReportingSeriesSinglePeriod").dates
        if not self.dates:
            raise DownloadError("the download page lists no dates", transient=True)

    def download(self, quarter: int) -> Reply:
        label = quarter_label(quarter)
        if quarter not in self.dates:
            raise DownloadError(f"the download page no longer lists {label}")
        self._choose(_DATES, self.dates[quarter])
        self._choose(f"{_PREFIX}FormatType", "TSVRadioButton", target=f"{_PREFIX}TSVRadioButton")
        press = {"__EVENTTARGET": "", f"{_PREFIX}TabStrip1$Download_0": "Download"}
        body = self._client.request(self._url, "zip", form=self._fields | press).body
        try:
            names = zipfile.ZipFile(io.BytesIO(body)).namelist()
        except zipfile.BadZipFile:
            names = []
        if not any(_date(quarter) in name for name in names):
            raise DownloadError(f"the zip that came holds no file for {label}", transient=True)
        return Reply(body)

    def _choose(self, control: str, value: str, target: str | None = None) -> "_FormPage":
        self._fields[control] = value
        form = self._fields | {"__EVENTTARGET": target or control}
        return self._take_state(self._client.request(self._url, "page", form=form))

    def _take_state(self, reply: Reply) -> "_FormPage":
        page = _FormPage()
        page.feed(reply.body.decode(errors="replace"))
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
