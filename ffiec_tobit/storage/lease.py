"""One writer of a folder in S3, where no system notices that a writer has died.

The holder rewrites one object every few seconds. Whoever sees it stand still takes it over, and
the old holder then fails its next renewal. No two clocks are compared.
"""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ffiec_tobit.core.errors import ConflictError, InputError, StorageError
from ffiec_tobit.storage.s3_path import S3Path, StoredObject

SECONDS_BETWEEN_RENEWALS = 2.0
RENEWALS_MISSED = 5


class Lease:
    def __init__(self, file: S3Path) -> None:
        self._file, self._bucket = file, file.bucket
        self._turn = threading.Lock()
        self._name, self._count = uuid.uuid4().hex, 0
        self._tag: str | None = None
        self._renewed = 0.0

    def take(self) -> bool:
        held = self._bucket.find(self._file.key)
        if held and (later := self._watch(held)) != held:
            # A renewal that was under way when its writer gave up may arrive late, but only one.
            if later is None or self._watch(later) != later:
                return False
            held = later
        self._tag = held.tag if held else None
        return self._write()

    def confirm(self) -> None:
        """Raise unless it is still ours. Call it before a write: the process may have slept."""
        with self._turn:
            is_fresh = time.time() - self._renewed < 2 * SECONDS_BETWEEN_RENEWALS
        if not is_fresh and not self.renew():
            raise ConflictError(
                f"Another writer has taken over {self._file.parent}, as this one fell silent. "
                "Nothing is lost: repeat the command when that one has finished."
            )

    def renew(self) -> bool:
        with self._turn:
            if self._write():
                return True
            # A renewal may have arrived although it ended in an error.
            with suppress(FileNotFoundError):
                content, tag = self._bucket.read(self._file.key)
                if content.startswith(self._name.encode()):
                    self._tag = tag
                    return self._write()
            return False

    def _watch(self, held: StoredObject) -> StoredObject | None:
        """The lease as soon as it changes, or once it has stood still for long enough."""
        for _ in range(2 * RENEWALS_MISSED):
            time.sleep(SECONDS_BETWEEN_RENEWALS / 2)
            if (now := self._bucket.find(self._file.key)) != held:
                return now
        return held

    def _write(self) -> bool:
        self._count += 1
        began, content = time.time(), f"{self._name} {self._count}".encode()
        tag = self._bucket.write_if(self._file.key, content, self._tag)
        if tag is not None:
            self._tag, self._renewed = tag, began
        return tag is not None


@contextmanager
def leased(file: S3Path, if_taken: str) -> Iterator[Lease]:
    lease, ended = Lease(file), threading.Event()
    if not lease.take():
        raise InputError(if_taken)

    def keep() -> None:
        while not ended.wait(SECONDS_BETWEEN_RENEWALS):
            with suppress(StorageError):
                lease.renew()

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    can_release = True
    try:
        yield lease
    except StorageError:
        can_release = False  # it lapses, and the error need not wait for the server again
        raise
    finally:
        ended.set()
        keeper.join(None if can_release else SECONDS_BETWEEN_RENEWALS)
        if can_release:
            with suppress(StorageError):
                lease.confirm()
                file.unlink()
