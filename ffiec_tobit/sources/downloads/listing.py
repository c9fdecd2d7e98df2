"""The types with which a product lists the files on its server, and says how to fetch each.

Every ingest loads this module, so it leaves the slow import of `requests` to `client.py`.
"""

from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.replies import Reply

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client

Fetch = Callable[[Mapping[str, str]], Reply]
"""A function that downloads one file, given the validators of the kept copy, if there is one."""


@dataclass(frozen=True)
class RefreshOptions:
    """The arguments of one `refresh`, with quarters as numbers."""

    catalog: Catalog
    since: int
    recheck: int
    email: str | None = field(repr=False)
    fdic_key: str | None = field(repr=False)
    recheck_old: Container[int]
    all_items: bool
    force: bool

    def rechecks(self, quarter: int, age: int) -> bool:
        """Return whether to fetch a stored quarter again. It is `age` quarters from the newest."""
        return age < self.recheck or quarter in self.recheck_old


@dataclass(frozen=True)
class RemoteFile:
    """A file on an agency's server."""

    name: str
    url: str
    fetch: Fetch
    fills: tuple[str, str] | None = None
    """The table and partition of a file of one period. Other files are checked on every run."""
    recheck: bool = False
    """Whether it is checked even if the store holds that period."""
    is_extract: bool = False
    """Whether it is a CSV that adds to its period, and so is wanted even if others filled it."""
    has_schedules: bool = False
    """Whether it holds all items, and so is wanted for a quarter that is stored without them."""


@dataclass(frozen=True)
class Connection:
    """The connection to one agency's server during a refresh."""

    options: RefreshOptions
    client: "Client"
    url: str
    """The product's URL in the catalog."""
    held: Callable[[str], Collection[str]]
    """Returns the partitions of a table that are stored in full, or have just been downloaded."""

    def getter(self, url: str, expect: Literal["text", "zip"] = "text") -> Fetch:
        """Return a function that fetches the URL with a GET, and retries it."""
        client = self.client
        return lambda headers: client.retrying(lambda: client.request(url, expect, headers=headers))


@dataclass(frozen=True)
class Download:
    """One way to fetch a product, and what to tell a user if it fails.

    Attributes:
        list_files: Returns the files that can be fetched. It may ask the server.
        on_request: Whether `refresh` leaves it out unless it is named.
        by_hand: What a user should save from the agency's site, where no file can be named.
        agency_names_files: False if the files' names are ours, and so are no help on that site.
        alternative: A sentence on another way to get the same data.
        own_user_agent: False if the server is said to answer only the HTTP library's User-Agent.
    """

    list_files: Callable[[Connection], list[RemoteFile]]
    on_request: bool = False
    by_hand: str = "the files"
    agency_names_files: bool = True
    alternative: str = ""
    own_user_agent: bool = True


def one_file(name: str, expect: Literal["text", "zip"] = "text") -> Download:
    """Return the download of a single file at the catalog's URL, which is kept as `name`."""
    return Download(
        lambda server: [RemoteFile(name, server.url, server.getter(server.url, expect))]
    )
