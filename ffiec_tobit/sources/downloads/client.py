"""HTTP with time-outs, limits and polite retries. No message repeats a key or an address."""

import io
import zipfile
from collections.abc import Callable, Mapping
from importlib.metadata import version
from time import monotonic, sleep
from typing import Literal, NamedTuple, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from ffiec_tobit.sources.downloads.errors import (
    DownloadError,
    FileAbsentError,
    ServerUnavailableError,
)
from ffiec_tobit.tables.files import MAX_FILE_BYTES, MIB

USER_AGENT = f"ffiec-tobit/{version('ffiec-tobit')}"
SECONDS_BETWEEN_REQUESTS = 0.1
FIRST_BACK_OFF_SECONDS = 2.0
LONGEST_WAIT_SECONDS = 300.0
LONGEST_TRANSFER_SECONDS = 3600.0
_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}

T = TypeVar("T")


class Reply(NamedTuple):
    """A server's answer to a request for a file."""

    body: bytes
    validators: dict[str, str]
    """The request headers that ask for this file only if it has changed."""
    is_modified: bool = True


class Client(requests.Session):
    """An HTTP session, with its own cookies and connections. Each source gets one."""

    def __init__(self, timeout: float, retries: int, on_event: Callable[[str], None]) -> None:
        super().__init__()
        self._timeout, self._retries, self._on_event = timeout, retries, on_event
        self._last_request = -float("inf")

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """Keep an e-mail address that is meant for one server from following a redirect."""
        super().rebuild_auth(prepared_request, response)
        is_signed = "@" in str(self.headers["User-Agent"])
        if is_signed and self.should_strip_auth(response.url, prepared_request.url or ""):
            prepared_request.headers["User-Agent"] = USER_AGENT

    def retrying(self, attempt: Callable[[], T]) -> T:
        """Retry after a transient error, with exponential back-off and never before Retry-After."""
        tries = 0
        while True:
            try:
                return attempt()
            except DownloadError as error:
                if not error.transient or tries >= self._retries:
                    raise
                wait = max(
                    error.retry_after, min(FIRST_BACK_OFF_SECONDS * 2**tries, LONGEST_WAIT_SECONDS)
                )
                self._on_event(f"{error}; trying again in {wait:.0f} s")
                sleep(wait)
                tries += 1

    def ask(
        self,
        url: str,
        expect: Literal["page", "text", "zip"],
        *,
        query: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
        validators: Mapping[str, str] | None = None,
    ) -> Reply:
        """Make one attempt: a POST if there is a form, and otherwise a GET."""
        sleep(max(0, self._last_request + SECONDS_BETWEEN_REQUESTS - monotonic()))
        self._last_request = monotonic()
        try:
            with self.request(
                "GET" if form is None else "POST",
                url,
                params=query,
                data=form,
                headers=validators,
                timeout=self._timeout,
                stream=True,
            ) as response:
                if response.status_code == 304 and validators:
                    return Reply(b"", {}, is_modified=False)
                _check_status(response)
                body = self._body(response)
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            # The library's own message would quote the URL, and with it an API key.
            raise self._explain(error, url) from None
        _check_body(body, expect)
        names = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
        given = response.headers
        return Reply(body, {asks: given[name] for name, asks in names.items() if name in given})

    def _body(self, response: requests.Response) -> bytes:
        body, deadline = bytearray(), monotonic() + LONGEST_TRANSFER_SECONDS
        declared = response.headers.get("Content-Length", "")
        total = int(declared) if declared.isdecimal() else 0
        for chunk in response.iter_content(MIB // 16):
            body += chunk
            if max(len(body), total) > MAX_FILE_BYTES:
                raise DownloadError(f"the reply is over the limit of {MAX_FILE_BYTES // MIB:,} MiB")
            if monotonic() > deadline:
                raise DownloadError("the transfer took more than an hour")
            share = f" of {total / 1e6:.1f}" if total >= len(body) else ""
            self._on_event(f"{len(body) / 1e6:.1f}{share} MB")
        return bytes(body)

    def _explain(self, error: Exception, url: str) -> DownloadError:
        faults = requests.exceptions
        if isinstance(error, ValueError):
            return DownloadError("its URL in the catalog is not a valid http or https address")
        host = urlsplit(url).hostname
        if isinstance(error, faults.TooManyRedirects):
            return DownloadError(f"{host} redirects in a circle")
        if isinstance(error, faults.Timeout) or "timed out" in str(error):
            return ServerUnavailableError(
                f"{host} was silent for {self._timeout:g} s", transient=True
            )
        if isinstance(error, faults.SSLError):
            return DownloadError(f"no secure connection to {host} could be made", transient=True)
        if isinstance(error, faults.ConnectionError):
            return DownloadError(f"the connection to {host} failed", transient=True)
        return DownloadError("the reply was cut short", transient=True)


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status == 200:
        return
    cause = f"the server answered {status}"
    if status in (401, 403):
        raise ServerUnavailableError(f"{cause}, refusing access")
    if status in (404, 410):
        raise FileAbsentError(f"{cause}, so the file may have moved (see --catalog)")
    wait = _retry_after(response)
    if wait > LONGEST_WAIT_SECONDS:
        raise ServerUnavailableError(f"{cause} and asks for a pause of {wait / 60:,.0f} minutes")
    fault = ServerUnavailableError if status == 429 else DownloadError
    raise fault(cause, transient=status in _TRANSIENT_STATUSES, retry_after=wait)


def _retry_after(response: requests.Response) -> float:
    try:
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except urllib3.exceptions.InvalidHeader:
        return 0


def _check_body(body: bytes, expect: str) -> None:
    """Refuse an error page that came with status 200, or a zip that was cut short."""
    if not body:
        raise DownloadError("the reply was empty", transient=True)
    if expect != "page" and body[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise FileAbsentError("the server sent a web page in place of the file", transient=True)
    if expect == "zip":
        try:
            zipfile.ZipFile(io.BytesIO(body))
        except zipfile.BadZipFile:
            raise DownloadError("the reply was not a complete zip", transient=True) from None
