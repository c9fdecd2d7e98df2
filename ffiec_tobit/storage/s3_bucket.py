"""One S3 bucket, through obstore: its credentials, its requests, and their errors in short.

A server's own words can quote a key or a signature, so no message or traceback holds them.
"""

import errno
import os
import re
import threading
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import botocore.config
import botocore.exceptions
import botocore.session
import cachetools
from obstore import exceptions
from obstore.store import S3Store

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.storage.s3_path import StoredObject

T = TypeVar("T")

_BLOCK_BYTES = 4 * 2**20
_PATIENCE = timedelta(seconds=20)
_RETRIES: Any = {
    "max_retries": 8,
    "retry_timeout": _PATIENCE,
    "backoff": {"init_backoff": timedelta(seconds=0.1), "max_backoff": _PATIENCE / 4, "base": 3},
}
_CONDITION_FAILED = (exceptions.PreconditionError, exceptions.AlreadyExistsError)


class Bucket:
    def __init__(self, name: str) -> None:
        self._name, self._obeys_conditions = name, False
        session = botocore.session.get_session()
        config = _identity(session, name)
        self._endpoint, region = _server(session)
        parts = urlsplit(self._endpoint)
        self._server = parts.netloc.rpartition("@")[2]
        config |= {
            "endpoint": self._endpoint,
            "region": region,
            "virtual_hosted_style_request": False,
        }
        client: Any = {
            "allow_http": parts.scheme == "http",
            "read_timeout": 3 * _PATIENCE,
            "timeout": timedelta(minutes=30),
        }
        if parts.scheme == "https" and (authorities := session.get_config_variable("ca_bundle")):
            client["root_certificate"] = Path(authorities).read_bytes()
        self._store = self._ask(
            "", lambda: S3Store(name, client_options=client, retry_config=_RETRIES, **config)
        )

    def find(self, key: str) -> StoredObject | None:
        try:
            return _described(self._ask(key, lambda: self._store.head(key))) if key else None
        except FileNotFoundError:
            return None

    def below(self, key: str) -> Iterator[StoredObject]:
        """At any depth, fetched a page at a time."""
        pages = iter(self._ask(key, lambda: self._store.list(key or None, chunk_size=1000)))
        while page := self._ask(key, lambda: next(pages, None)):
            yield from (_described(each) for each in page if each["path"] != key)

    def children(self, key: str) -> tuple[list[StoredObject], list[str]]:
        """The objects in a folder, and the keys of its subfolders."""
        listing = self._ask(key, lambda: self._store.list_with_delimiter(key or None))
        objects = [_described(each) for each in listing["objects"] if each["path"] != key]
        return objects, list(listing["common_prefixes"])

    def read(self, key: str) -> tuple[bytes, str]:
        """An object's content, and the tag of that very content."""

        def get() -> tuple[bytes, str]:
            answer = self._store.get(key)
            tag = answer.meta["e_tag"] or ""
            return bytes(answer.bytes()), tag

        return self._ask(key, get)

    def read_from(self, stored: StoredObject, position: int) -> memoryview:
        """To the end of a block, unless the object has been removed or replaced meanwhile."""
        number, offset = divmod(position, _BLOCK_BYTES)
        return memoryview(self._block(stored, number))[offset:]

    # Tables are read again and again, and a zip in many small pieces.
    @cachetools.cached(cachetools.LRUCache(32 * _BLOCK_BYTES, len), lock=threading.Lock())
    def _block(self, stored: StoredObject, number: int) -> bytes:
        span = number * _BLOCK_BYTES, min((number + 1) * _BLOCK_BYTES, stored.size)
        options: Any = {"range": span} | ({"if_match": stored.tag} if stored.tag else {})
        try:
            return self._ask(
                stored.key, lambda: bytes(self._store.get(stored.key, options=options).bytes())
            )
        except FileExistsError:
            raise self._absent(stored.key) from None

    def write(self, key: str, content: bytes, mode: Any = "overwrite") -> str:
        """In one request, so that the object is whole or absent. Returns its tag."""
        answer = self._ask(
            key, lambda: self._store.put(key, content, mode=mode, use_multipart=False)
        )
        return answer["e_tag"] or ""

    def write_if(self, key: str, content: bytes, tag: str | None) -> str | None:
        """Write if the object still has this tag or, for None, is absent. Returns its new tag."""
        self._check_conditions(f"{key}.probe")
        try:
            return self.write(key, content, "create" if tag is None else {"e_tag": tag})
        except FileExistsError:
            # If the answer to a write was lost, its repetition fails on the write itself.
            found, new_tag = self.read(key) if self.find(key) else (None, None)
            return new_tag if found == content else None

    def move(self, key: str, target: str) -> None:
        self._ask(key, lambda: self._store.rename(key, target))

    def delete(self, key: str) -> None:
        try:
            self._ask(key, lambda: self._store.delete(key))
        except FileNotFoundError:
            return

    def _check_conditions(self, absent_key: str) -> None:
        if self._obeys_conditions:
            return
        try:
            self.write(absent_key, b"", {"e_tag": '"none"'})
        except (FileExistsError, FileNotFoundError):
            self._obeys_conditions = True
            return
        self.delete(absent_key)
        raise StorageError(
            f"The S3 server {self._server} ignores the condition of a write, so two writers could "
            "undo each other. Upgrade it to a version that honours If-Match."
        )

    def _ask(self, key: str, request: Callable[[], T]) -> T:
        """Raises `FileNotFoundError`, `FileExistsError` if a condition fails, or `StorageError`."""
        try:
            return request()
        except (exceptions.BaseError, OSError, ValueError) as error:
            failure = self._explain(key, error)
        raise failure

    def _explain(self, key: str, error: Exception) -> Exception:
        url, said = f"s3://{self._name}/{key}", str(error)
        status = (re.findall(r"status code: (\d{3})", said) or [""])[0]
        code = "".join(re.findall(r"<Code>(\w+)</Code>", said)[:1])
        if code == "NoSuchBucket":
            cause = f"{self._server} has no such bucket. Check its name, or create it"
        elif isinstance(error, FileNotFoundError):
            return self._absent(key)
        elif isinstance(error, _CONDITION_FAILED):
            return FileExistsError(errno.EEXIST, "It has changed meanwhile", url)
        elif "redirect" in said.lower() or code == "AuthorizationHeaderMalformed":
            cause = "its bucket is in another region. Set AWS_REGION to that one"
        elif "InvalidCertificate" in said:
            cause = (
                f"the certificate of {self._server} is not trusted. Check it, or set AWS_CA_BUNDLE"
            )
        elif status in ("401", "403"):
            cause = (
                f"{self._server} refused access ({code or status}). Check the credentials, and "
                "that they may list, read, write and delete there"
            )
        elif status or "error: Error" in said or "error: HTTP" in said:
            fault = f"answered {status} {code}".strip() if status else "does not answer"
            cause = (
                f"the S3 server {self._server} {fault}. Nothing stored is lost: check the server "
                "and AWS_ENDPOINT_URL, then repeat the command"
            )
        else:
            cause = "its name, or one of the AWS_ variables, is not valid. Correct it"
        return StorageError(f"Cannot use {url}: {cause}.")

    def _absent(self, key: str) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, "No such object", f"s3://{self._name}/{key}")


def _identity(session: Any, bucket: str) -> dict[str, Any]:
    """obstore's settings for the credentials that botocore finds."""
    if os.environ.get("AWS_SKIP_SIGNATURE", "").lower() == "true":
        return {}
    try:
        credentials = session.get_credentials()
        credentials.get_frozen_credentials()
    except Exception:  # none at all, or any of many faults of a profile or a login
        raise StorageError(
            f"There are no credentials for s3://{bucket}. Set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE and log in, or AWS_SKIP_SIGNATURE=true for "
            "a public bucket. If AWS_PROFILE is set, it must name a profile that exists."
        ) from None

    def current() -> dict[str, Any]:
        key, secret, token, *_ = credentials.get_frozen_credentials()
        expiry = datetime.now(UTC) + timedelta(minutes=10)
        return {
            "access_key_id": key,
            "secret_access_key": secret,
            "token": token,
            "expires_at": expiry,
        }

    return {"credential_provider": current}


def _server(session: Any) -> tuple[str, str]:
    """The endpoint and the region that AWS's own tools would use. No request is sent."""
    # botocore reads neither AWS_REGION nor AWS_ENDPOINT, which is obstore's own variable.
    is_standard = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    try:
        client = session.create_client(
            "s3",
            region_name=os.environ.get("AWS_REGION") or None,
            endpoint_url=None if is_standard else os.environ.get("AWS_ENDPOINT") or None,
            config=botocore.config.Config(signature_version=botocore.UNSIGNED),
        )
    except (ValueError, botocore.exceptions.BotoCoreError):
        client = None
    if client is None or urlsplit(client.meta.endpoint_url).scheme not in ("http", "https"):
        raise StorageError(
            "The S3 endpoint is no URL, or the region or the profile is not valid. Set "
            "AWS_ENDPOINT_URL to https://HOST, and check AWS_REGION and ~/.aws/config."
        )
    return client.meta.endpoint_url, client.meta.region_name


def open_bucket(name: str) -> Bucket:
    """Its connections are kept for as long as the environment's settings stay the same."""
    return _bucket(name, tuple((key, os.environ[key]) for key in os.environ if key[:4] == "AWS_"))


@lru_cache(8)
def _bucket(name: str, _environment: object) -> Bucket:
    return Bucket(name)


def _described(meta: Any) -> StoredObject:
    return StoredObject(meta["path"], meta["size"], meta["e_tag"] or "")
