"""Requests to one S3 bucket, through obstore."""

import errno
import io
import os
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import lru_cache, partial
from typing import IO, Any
from urllib.parse import urlsplit

import cachetools
from obstore import exceptions
from obstore.store import S3Store

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.storage.s3_errors import has_expired, is_refusal, is_transient, translate
from ffiec_tobit.storage.s3_object import BLOCK_BYTES, ObjectStream, StoredObject
from ffiec_tobit.storage.s3_settings import store_settings

_BACKOFF = {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=5), "base": 3}
_RETRIES: Any = {"max_retries": 8, "retry_timeout": timedelta(seconds=20), "backoff": _BACKOFF}
_SILENCE = timedelta(minutes=1)
# The least that an upload must send in that time, which is 2.2 kB a second.
_SLOWEST_BYTES = 2**17


class Bucket:
    """An S3 bucket. Its methods raise `FileNotFoundError` or `StorageError`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._honours_conditions = False
        self._settings = store_settings(name)
        self._server = urlsplit(self._settings["endpoint"]).netloc.rpartition("@")[2]
        self._store_waiting = lru_cache(self._new_store)
        self._store = self._store_waiting(_SILENCE)

    def _new_store(self, wait: timedelta) -> S3Store:
        """Return a client that waits this long for a reply to begin, or to go on."""
        client = self._settings["client_options"] | {"read_timeout": wait, "timeout": 30 * wait}
        settings = self._settings | {"client_options": client}
        try:
            # Objects are deleted one at a time anyway, and some servers have no bulk delete.
            return S3Store(self._name, retry_config=_RETRIES, disable_bulk_delete=True, **settings)
        except exceptions.BaseError:
            raise StorageError(
                f"Cannot use s3://{self._name}: one of the AWS_ variables is not valid. Correct it."
            ) from None

    def find(self, key: str) -> StoredObject | None:
        """Return the current version of an object, or None if there is none."""
        with suppress(FileNotFoundError), self._short_errors(key):
            try:
                return _stored_object(self._store.head(key)) if key else None
            except exceptions.BaseError as error:
                if not is_refusal(error):
                    raise
            # The reply to HEAD has no body, so only that to GET gives the reason.
            return _stored_object(self._store.get(key).meta)
        return None

    def below(self, key: str) -> Iterator[StoredObject]:
        """Yield the objects in a folder at any depth, fetching a page at a time."""
        with self._short_errors(key):
            for page in self._store.list(key or None, chunk_size=1000):
                yield from (_stored_object(each) for each in page if each["path"] != key)

    def children(self, key: str) -> tuple[list[StoredObject], list[str]]:
        """Return the objects directly in a folder, and the keys of its subfolders."""
        with self._short_errors(key):
            listing = self._store.list_with_delimiter(key or None)
        objects = [_stored_object(each) for each in listing["objects"] if each["path"] != key]
        return objects, list(listing["common_prefixes"])

    def read(self, key: str) -> tuple[bytes, str]:
        """Return an object's content, and the tag of that very content."""
        with self._short_errors(key):
            reply = self._store.get(key)
            tag = reply.meta["e_tag"] or ""
            return bytes(reply.bytes()), tag

    def open(self, stored: StoredObject) -> IO[bytes]:
        """Open one version of an object. A read fails once that has been replaced or removed."""
        return io.BufferedReader(ObjectStream(stored.size, partial(self._read_block, stored)))

    # Tables are read again and again, and a zip in many small pieces.
    @cachetools.cached(cachetools.LRUCache(32 * BLOCK_BYTES, len), lock=threading.Lock())
    def _read_block(self, stored: StoredObject, number: int) -> bytes:
        span = number * BLOCK_BYTES, min((number + 1) * BLOCK_BYTES, stored.size)
        options: Any = {"range": span, "if_match": stored.tag or "*"}
        with suppress(FileExistsError), self._short_errors(stored.key):
            return bytes(self._store.get(stored.key, options=options).bytes())
        raise FileNotFoundError(errno.ENOENT, "It has been replaced", self._url(stored.key))

    def write(self, key: str, content: bytes, mode: Any = "overwrite") -> str:
        """Write in one request, so that the object is whole or absent, and return its tag."""
        # obstore's wait for a reply includes the upload, whose progress it cannot tell. So the wait
        # grows with the size, in doublings to keep the clients few.
        store = self._store_waiting(_SILENCE * 2 ** (len(content) // _SLOWEST_BYTES).bit_length())
        pauses = _pauses(until=time.monotonic() + _RETRIES["retry_timeout"].total_seconds())
        with self._short_errors(key):
            while True:
                try:
                    return store.put(key, content, mode=mode, use_multipart=False)["e_tag"] or ""
                except exceptions.BaseError as error:
                    if not is_transient(error) or (pause := next(pauses, None)) is None:
                        raise
                time.sleep(pause)

    def write_if(self, key: str, content: bytes, tag: str | None) -> str | None:
        """Write only if the object still has this tag or, for None, is absent.

        Returns its new tag, or None if the condition failed.
        """
        self._check_conditions(f"{key}.probe")
        try:
            return self.write(key, content, "create" if tag is None else {"e_tag": tag})
        except FileExistsError:
            # If the reply to a write was lost, the retry fails because that write succeeded.
            found, new_tag = self.read(key) if self.find(key) else (None, None)
            return new_tag if found == content else None

    def move(self, key: str, target: str) -> None:
        with self._short_errors(key):
            self._store.rename(key, target)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), self._short_errors(key):
            self._store.delete(key)

    def _check_conditions(self, absent_key: str) -> None:
        """Refuse a server that accepts a write whose condition cannot hold."""
        if self._honours_conditions:
            return
        try:
            self.write(absent_key, b"", {"e_tag": '"none"'})
        except (FileExistsError, FileNotFoundError):
            self._honours_conditions = True
            return
        self.delete(absent_key)
        raise StorageError(
            f"The S3 server {self._server} ignores the condition of a write, so two writers could "
            "undo each other. Upgrade it to a version that honours If-Match."
        )

    @contextmanager
    def _short_errors(self, key: str) -> Iterator[None]:
        """Replace obstore's errors with ours. A failed condition becomes `FileExistsError`."""
        try:
            yield
        except (exceptions.BaseError, OSError, ValueError) as error:
            if has_expired(error):
                _cached_bucket.cache_clear()  # The next call must read renewed keys from a file.
            raise translate(error, self._url(key), self._server) from None

    def _url(self, key: str) -> str:
        return f"s3://{self._name}/{key}"


def open_bucket(name: str) -> Bucket:
    """Return a bucket, whose connections are kept while the AWS_ variables stay the same."""
    variables = tuple((key, os.environ[key]) for key in os.environ if key.startswith("AWS_"))
    return _cached_bucket(name, variables)


@lru_cache(8)
def _cached_bucket(name: str, _variables: object) -> Bucket:
    return Bucket(name)


def _pauses(until: float) -> Iterator[float]:
    """Yield the seconds before each retry, at random so that two writers do not meet again."""
    for n in range(_RETRIES["max_retries"]):
        if n == 0 or time.monotonic() < until:
            yield random.uniform(0.5, 1) * min(0.2 * 2**n, 5)


def _stored_object(meta: Any) -> StoredObject:
    return StoredObject(meta["path"], meta["size"], meta["e_tag"] or "")
