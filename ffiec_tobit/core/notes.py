"""A warning about a fit or a forecast, with a kind by which code can tell it from others."""

from enum import StrEnum, auto
from typing import NamedTuple


class NoteKind(StrEnum):
    EXTRAPOLATION = auto()
    BORROWED_RESPONSE = auto()
    OTHER = auto()


class Note(NamedTuple):
    """`text` is one or more complete sentences."""

    text: str
    kind: NoteKind = NoteKind.OTHER
