"""Turn a user's path or URL into a `Path` or an `S3Path`."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.s3_path import S3Path

Location = Path | S3Path
LocationLike = str | os.PathLike | S3Path

# A `Path` turns the two slashes into one. A single letter is a drive of Windows.
_URL = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]+):[/\\]{1,2}(?P<rest>.*)", re.DOTALL)
_BUCKET = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)


def locate_each(given: LocationLike | Iterable[LocationLike]) -> list[Location]:
    return list(map(locate, [given] if isinstance(given, LocationLike) else given))


def locate(given: LocationLike) -> Location:
    """Return the local or S3 path. A URL can hold a password, so no error repeats it."""
    if isinstance(given, S3Path):
        return given
    url = _URL.fullmatch(os.fspath(given))
    if url is None:
        return Path(os.path.expanduser(given))  # noqa: PTH111 - Path's own raises on `~$book.xlsx`
    if url["scheme"].lower() != "s3":
        raise InputError(
            f"{url['scheme']}:// URLs cannot be used. Give a local path, or s3://BUCKET/FOLDER."
        )
    bucket, *names = url["rest"].replace(os.sep, "/").split("/")
    is_signed = re.search(r"\?.*(signature|secret|key|token)\w*=", url["rest"], re.IGNORECASE)
    if is_signed or not _BUCKET.fullmatch(bucket) or {".", ".."} & set(names):
        raise InputError(
            "An S3 URL must be a plain s3://BUCKET/FOLDER. Give credentials and the server in "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
        )
    return S3Path(bucket, "/".join(filter(None, names)))
