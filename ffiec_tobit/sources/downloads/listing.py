"""The types with which a product lists the files on its server, and says how to fetch each.

Every ingest loads this module, so it leaves the slow import of `requests` to `client.py`.
"""

from collections.abc import Callable, Collection, Container
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ffiec_tobit.core.settings import DownloadSettings
from ffiec_tobit.sources.catalog import Catalog

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client


@dataclass(frozen=True, repr=False)  # it holds an e-mail address and a key
class RefreshOptions:
    """The arguments of one `refresh`. `since` and `recheck_old` are the settings' as numbers."""

    settings: DownloadSettings
    catalog: Catalog
    since: int
    recheck_old: Container[int]
    fdic_key: str | None
    force: bool

    def rechecks(self, quarter: int, age: int) -> bool:
        """Return whether to fetch a stored quarter again. It is `age` quarters from the newest."""
        return age < self.settings.recheck or quarter in self.recheck_old


@dataclass(frozen=True)
class RemoteFile:
    """A file on an agency's server."""

    name: str
    url: str
    fetch: Callable[[], bytes] | None = None
    """Downloads a file that takes more than a GET of its URL."""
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


@dataclass(frozen=True)
class Download:
    """One way to fetch a product, and what to tell a user if it fails.

    Attributes:
        list_files: Returns the files that can be fetched. It may ask the server. None if
            the file has no fixed address, so that `refresh` can only say where to save it from.
        on_request: Whether `refresh` leaves it out unless it is named.
        by_hand: What a user should save from the agency's site, if it offers no files by name.
        alternative: A sentence on another way to get the same data.
        own_user_agent: False if the server is said to answer only the HTTP library's User-Agent.
        needs_email: Whether the server demands the user's e-mail address in the User-Agent.
    """

    list_files: Callable[[Connection], list[RemoteFile]] | None
    on_request: bool = False
    by_hand: str = ""
    alternative: str = ""
    own_user_agent: bool = True
    needs_email: bool = False


def one_file(name: str) -> Callable[[Connection], list[RemoteFile]]:
    """Return the `list_files` of a single file at the catalog's URL, which is kept as `name`."""
    return lambda server: [RemoteFile(name, server.url)]
