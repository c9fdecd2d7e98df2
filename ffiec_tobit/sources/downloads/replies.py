"""The outcomes of a request to an agency's server: a reply, or an error."""

from collections.abc import Mapping
from typing import NamedTuple


class Reply(NamedTuple):
    """A server's answer to a request for a file."""

    body: bytes
    validators: Mapping[str, str] = {}
    """The request headers that ask for this file only if it has changed."""
    is_modified: bool = True


class DownloadError(Exception):
    """A failed download. Its message is a clause, such as `the server answered 404`.

    Attributes:
        transient: Whether another attempt may succeed.
        retry_after: The seconds that the server asks us to wait.
    """

    def __init__(self, cause: str, *, transient: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.transient, self.retry_after = transient, retry_after


class ServerUnavailableError(DownloadError):
    """The server timed out or refuses our requests, so its other files are not tried."""
