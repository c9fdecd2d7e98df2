"""The versions that a store keeps, and the one that a number, a tag or a date stands for."""

import functools
from contextlib import suppress
from datetime import date, datetime

from ffiec_tobit.core.errors import DamageError, NotFoundError
from ffiec_tobit.core.quarters import spans
from ffiec_tobit.core.wording import first_few
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.layout import MANIFEST, TABLES, current_snapshot, snapshot_path
from ffiec_tobit.store.manifest import parse_manifest, read_manifest
from ffiec_tobit.store.marks import Marks, read_marks
from ffiec_tobit.store.state_files import StateFiles
from ffiec_tobit.store.version_record import check_tag_text, moment_of, refuse_if_taken

VersionLike = int | str | date
"""A version's number or tag, or a date or time."""


class Versions:
    """A store's versions, up to the one that was current when this was made.

    Attributes:
        current: The files of that one.
        newest: Its number.
        stamps: The time and tag of every version, kept or pruned, by number.
    """

    def __init__(self, store: Location) -> None:
        if (folder := current_snapshot(store)) is None:
            raise NotFoundError(
                f"There is no store at {store}. Check the path, or make one with "
                "`ffiec-tobit ingest` or `ffiec-tobit refresh`."
            )
        self.store, self._list = store, functools.cache(S3Path.files)
        self.current = StateFiles(folder, read_manifest(folder), self._list)
        self.stamps = {stamp.version: stamp for stamp in self.current.manifest.stamps}
        self.newest = max(self.stamps)
        # A store from before versions has had snapshots that are no versions.
        self._offset = self.current.manifest.snapshot - self.newest

    @functools.cached_property
    def marks(self) -> Marks:
        return read_marks(self.store)

    @functools.cached_property
    def kept(self) -> list[int]:
        """The numbers of those that have not been pruned, in order."""
        return sorted(self.stamps.keys() - self.marks.pruned | {self.newest})

    @functools.cached_property
    def tags(self) -> dict[str, int]:
        """The number of each tag's version, which may have been pruned."""
        own = {stamp.tag: number for number, stamp in self.stamps.items() if stamp.tag}
        return own | {tag: n for tag, n in self.marks.tags.items() if n in self.stamps}

    def tag_of(self, number: int) -> str | None:
        return next((tag for tag, tagged in self.tags.items() if tagged == number), None)

    def snapshot(self, number: int) -> int:
        return number + self._offset

    def folder(self, number: int) -> Location:
        """Return the folder that holds a version's manifest once a later one is current."""
        return snapshot_path(self.store, self.snapshot(number))

    def state(self, number: int) -> StateFiles:
        """Return the files of a kept version."""
        if number == self.newest:
            return self.current
        folder = self.folder(number)
        try:
            manifest = parse_manifest((folder / MANIFEST).read_bytes(), folder / MANIFEST)
        except (FileNotFoundError, DamageError):
            manifest = None
        if manifest is None or manifest.version.stamp != self.stamps[number]:
            Versions(self.store).resolve(number)  # it may just have been pruned
            raise DamageError(
                f"{folder / MANIFEST}, which describes version {number}, is lost or damaged. "
                "If `ffiec-tobit verify --repair` cannot restore it, take it from a backup, or "
                f"give the version up with `prune --drop {number}`."
            )
        return StateFiles(self.store / TABLES if manifest.files else folder, manifest, self._list)

    def readable(self) -> dict[int, StateFiles]:
        """Return the files of each kept version, but for one whose manifest is damaged."""
        states = {}
        for number in self.kept:
            with suppress(DamageError, NotFoundError):
                states[number] = self.state(number)
        return states

    def resolve(self, asked: VersionLike | None) -> int:
        """Return the number of a kept version. None is the newest."""
        if asked is None:
            return self.newest
        number = self._number_of(text := str(asked).strip())
        if number not in self.kept:
            meant = "" if text == str(number) else f"{text} stands for version {number}. "
            fate = "has been pruned" if number in self.stamps else "does not exist"
            raise NotFoundError(
                f"{meant}Version {number} of the store {self.store} {fate}. Choose from "
                f"{spans(self.kept, str)}."
            )
        return number

    def _number_of(self, text: str) -> int:
        if text in (tags := self.tags):
            return tags[text]
        if text.isdecimal():
            return int(text[:20])
        if (moment := moment_of(text)) is None:
            known = f"one of its tags ({first_few([*reversed(tags)])})" if tags else "a tag"
            raise NotFoundError(
                f"The store {self.store} has no version named {text!r}. Give a number, {known} or "
                "a date like 2024-06-30. `ffiec-tobit log` lists its versions."
            )
        times = {n: datetime.fromisoformat(stamp.time) for n, stamp in self.stamps.items()}
        if earlier := [number for number, time in times.items() if time <= moment]:
            return max(earlier)
        raise NotFoundError(
            f"The store {self.store} had no version on {text}, as its first is of "
            f"{self.stamps[1].time}. Give a later date. To forecast from an earlier quarter, use "
            "--origin."
        )


def check_tag(store: Location, tag: str | None) -> None:
    """Refuse a tag for a store's next version. A retry may ask again for the current one's."""
    if tag is not None:
        check_tag_text(tag)
        if (
            current_snapshot(store)
            and (versions := Versions(store)).stamps[versions.newest].tag != tag
        ):
            refuse_if_taken(tag, versions.tags)
