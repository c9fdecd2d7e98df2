"""What a store records about each of its versions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Literal

import pydantic

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import spans

Operation = Literal["ingest", "refresh", "rollback", "repair", "import", "unknown"]
_LONGEST_TAG = 100


class Change(pydantic.BaseModel, frozen=True):
    """The partitions of one table that an update touched: quarters, years or `all`.

    Attributes:
        added: Those that are new.
        revised: Those whose rows have changed.
        removed: Those that are gone.
    """

    added: tuple[str, ...] = ()
    revised: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()


@dataclass(frozen=True)
class FailedCheck:
    """A check that one partition has failed.

    Attributes:
        table: The store's table.
        partition: A quarter, a year or `all`.
        files: The names of the files that it comes from.
        message: The cause, with its figures.
    """

    table: str
    partition: str
    files: tuple[str, ...]
    message: str


class InputFile(pydantic.BaseModel, frozen=True):
    name: str
    sha256: str


class Stamp(pydantic.BaseModel, frozen=True):
    """The little that every later manifest remembers of a version, even once that is pruned."""

    version: int
    time: str
    tag: str | None = None
    restored: int | None = None


class Version(Stamp, frozen=True):
    """One version of a store, and the update that made it.

    Attributes:
        version: Its number, from 1.
        time: When it was committed, in UTC.
        tag: Its name, if it was given one.
        restored: The version that a rollback went back to.
        operation: `import` stands for the state of a store from before it had versions. It is
            `unknown` if the version's manifest is damaged.
        inputs: The `name` and `sha256` of each agency file that was used.
        changes: By table, the partitions `added`, `revised` and `removed`.
        checked: How many new or revised quarters and surveys were checked.
        failed_checks: Those that `force` overrode.
        coverage_changes: A sentence on each quarter that lacks whole states of the one beside it.
    """

    operation: Operation
    inputs: tuple[InputFile, ...] = ()
    changes: dict[str, Change] = {}
    checked: int = 0
    failed_checks: tuple[FailedCheck, ...] = ()
    coverage_changes: tuple[str, ...] = ()

    @property
    def stamp(self) -> Stamp:
        return Stamp(**self.model_dump(include=set(Stamp.model_fields)))


def version_spans(numbers: Sequence[int]) -> str:
    """Describe versions in words like `versions 1 to 3, 7`."""
    return f"{'versions' if numbers[1:] else 'version'} {spans(numbers, str)}"


def moment_of(text: str) -> datetime | None:
    """Return the moment that an ISO time or date names: a date's end, and by default in UTC."""
    try:
        return datetime.combine(date.fromisoformat(text), time.max, UTC)
    except ValueError:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            return None
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def refuse_if_taken(tag: str | None, tags: Mapping[str, int]) -> None:
    if tag is not None and tag in tags:
        raise InputError(
            f"The tag {tag} belongs to version {tags[tag]}, and a tag never moves. Nothing was "
            "stored. Choose another."
        )


def check_tag_text(tag: str) -> None:
    """Refuse a tag that `--as-of` would read as something else."""
    if not (0 < len(tag) <= _LONGEST_TAG and tag.isprintable() and tag == tag.strip()):
        raise InputError(
            f"{tag[:_LONGEST_TAG]!r} cannot be a tag. Use 1 to {_LONGEST_TAG} printable "
            "characters, with no space at either end."
        )
    if tag.isdecimal() or moment_of(tag):
        raise InputError(
            f"The tag {tag} would be taken for a version's number or a date. Add a word, as in "
            f"close-{tag}."
        )
