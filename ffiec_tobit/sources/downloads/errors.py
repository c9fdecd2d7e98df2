"""The ways in which a request to an agency's server can fail."""


class DownloadError(Exception):
    """A failed download. Its message is a clause, such as `the server answered 404`.

    Attributes:
        transient: Whether another attempt may succeed.
        retry_after: The seconds that the server asks us to wait.
    """

    def __init__(self, cause: str, *, transient: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.transient, self.retry_after = transient, retry_after


class FileAbsentError(DownloadError):
    """The server has no such file: it says so, or sends a web page in its place."""


class ServerUnavailableError(DownloadError):
    """The server timed out or refuses our requests, so its other files are not tried."""
