"""A lease gives a folder in S3 one writer, where no operating system notices a writer's death.

The holder rewrites one object every few seconds. Whoever sees it stay unchanged takes it over, and
the old holder then fails its next renewal. No two clocks are compared.
"""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ffiec_tobit.core.errors import ConflictError, StorageError
from ffiec_tobit.storage.s3_path import S3Path

SECONDS_BETWEEN_RENEWALS = 2.0
RENEWALS_MISSED = 5


class Lease:
    """One writer's claim on a folder, kept in an object that it rewrites conditionally."""

    def __init__(self, file: S3Path) -> None:
        self._file, self._bucket = file, file.bucket
        self._lock = threading.Lock()
        self._name, self._count = uuid.uuid4().hex, 0
        self._tag: str | None = None
        self._renewed = 0.0

    def take(self) -> bool:
        """Take the lease if it is free or has expired, and return whether that succeeded."""
        held = self._current_tag()
        if held and (later := self._watch(held)) != held:
            # A renewal that was under way when its writer gave up may arrive late, but only one.
            if later is None or self._watch(later) != later:
                return False
            held = later
        self._tag = held
        return self._write()

    def confirm(self) -> None:
        """Raise unless the lease is still ours. Call it before a write, in case we have slept."""
        with self._lock:
            is_fresh = time.time() - self._renewed < 2 * SECONDS_BETWEEN_RENEWALS
        if not is_fresh and not self.renew():
            raise ConflictError(
                f"Another writer has taken over {self._file.parent}, as this one fell silent. "
                "Nothing is lost: repeat the command when that one has finished."
            )

    def renew(self) -> bool:
        """Rewrite the lease, and return whether it was still ours."""
        with self._lock:
            if self._write():
                return True
            # A renewal may have arrived although it ended in an error.
            with suppress(FileNotFoundError):
                content, tag = self._bucket.read(self._file.key)
                if content.startswith(self._name.encode()):
                    self._tag = tag
                    return self._write()
            return False

    def _current_tag(self) -> str | None:
        found = self._bucket.find(self._file.key)
        return found.tag if found else None

    def _watch(self, held: str) -> str | None:
        """Return the lease's tag as soon as it changes, or once the lease has expired."""
        for _ in range(2 * RENEWALS_MISSED):
            time.sleep(SECONDS_BETWEEN_RENEWALS / 2)
            if (now := self._current_tag()) != held:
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
    """Hold a lease, which a thread renews, or raise a `ConflictError` that says `if_taken`."""
    lease, ended = Lease(file), threading.Event()
    if not lease.take():
        raise ConflictError(if_taken)

    def keep_renewing() -> None:
        while not ended.wait(SECONDS_BETWEEN_RENEWALS):
            with suppress(StorageError):
                lease.renew()

    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    can_release = True
    try:
        yield lease
    except StorageError as error:
        # If the server has failed, the lease may expire, so the error need not wait for it again.
        can_release = isinstance(error, ConflictError)
        raise
    finally:
        ended.set()
        renewer.join(None if can_release else SECONDS_BETWEEN_RENEWALS)
        if can_release:
            with suppress(StorageError):
                lease.confirm()
                file.unlink()
