"""The terms in which a product says which files it has on offer, and how to fetch each.

Every ingest loads this module, so it leaves the slow import of `requests` to `client.py`.
"""

from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from ffiec_tobit.sources.catalog import Catalog

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client


class DownloadError(Exception):
    """Why a file could not be had, as a clause: `the server answered 404`."""

    def __init__(self, cause: str, *, passing: bool = False, wait: float = 0) -> None:
        super().__init__(cause)
        self.passing = passing
        """Whether another try may succeed."""
        self.wait = wait


class Unwelcome(DownloadError):
    """The server is silent, or does not want our requests for now. Its other files are left."""


class Reply(NamedTuple):
    body: bytes
    validators: Mapping[str, str] = {}
    """Request headers that ask for this file only if it has changed."""
    is_modified: bool = True


Fetch = Callable[[Mapping[str, str]], Reply]
"""Given the validators of the copy at hand, if there is one."""


@dataclass(frozen=True)
class Order:
    """What the user asked for."""

    catalog: Catalog
    since: int
    recheck: int
    email: str | None = field(repr=False)
    fdic_key: str | None = field(repr=False)
    recheck_old: Container[int] = ()
    all_items: bool = False
    force: bool = False

    def rechecks(self, quarter: int, age: int) -> bool:
        """Whether a quarter, `age` quarters before the newest, is fetched even if it is held."""
        return age < self.recheck or quarter in self.recheck_old


@dataclass(frozen=True)
class Offer:
    name: str
    url: str
    fetch: Fetch
    fills: tuple[str, str] | None = None
    """The table and partition of a file of one period. Other files are checked on every run."""
    recheck: bool = False
    """Whether it is checked although that period is held."""
    is_extract: bool = False
    """Whether it is a CSV that only adds to its period, as files that were ingested by hand did."""
    has_schedules: bool = False
    """Whether it holds all items, and so is wanted for a quarter that is held without them."""


@dataclass(frozen=True)
class Visit:
    """A call on one agency's server, on behalf of an order."""

    order: Order
    client: "Client"
    url: str
    """The product's, from the catalog."""
    held: Callable[[str], Collection[str]]
    """A table's partitions that are stored whole, or have just been downloaded."""

    def getter(self, url: str, expect: Literal["text", "zip"] = "text") -> Fetch:
        client = self.client
        return lambda headers: client.retrying(lambda: client.request(url, expect, headers=headers))


@dataclass(frozen=True)
class Download:
    """One way to fetch a product, and what to tell a user if it fails.

    Attributes:
        offers: Lists the files. It may ask the server.
        on_request: Whether `refresh` leaves it out unless it is named.
        by_hand: What a user should save from the agency's site, where no file can be named.
        agency_names_files: False if the files' names are ours, and so are no help on that site.
        alternative: A sentence on another way to get the same data.
        knows_us: False if the server is said to answer only the HTTP library's own User-Agent.
    """

    offers: Callable[[Visit], list[Offer]]
    on_request: bool = False
    by_hand: str = "the files"
    agency_names_files: bool = True
    alternative: str = ""
    knows_us: bool = True


def one_file(name: str, expect: Literal["text", "zip"] = "text") -> Download:
    """The download of a product that is a single file at the catalog's URL, kept as `name`."""
    return Download(lambda visit: [Offer(name, visit.url, visit.getter(visit.url, expect))])
