"""What happens to a version after its commit, and so is in no manifest: a later tag, or pruning."""

from pathlib import Path

import pydantic

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.storage.atomic import sync_folder, write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.layout import SNAPSHOTS

MARKS = f"{SNAPSHOTS}/marks.json"


class Marks(pydantic.BaseModel):
    """A version that is gone but is not among the `pruned` has been lost."""

    pruned: list[int] = []
    tags: dict[str, int] = {}


def read_marks(store: Location) -> Marks:
    try:
        return Marks.model_validate_json((store / MARKS).read_bytes())
    except FileNotFoundError:
        return Marks()
    except ValueError:
        raise DamageError(
            f"{store / MARKS}, which lists pruned versions and later tags, is damaged. Restore it. "
            "Or delete it, and then repeat `tag` and `prune`."
        ) from None


def write_marks(store: Location, marks: Marks) -> None:
    """Replace the marks in one step. The caller must hold the store's lock."""
    write_atomically(store / MARKS, marks.model_dump_json().encode())
    if isinstance(store, Path):
        sync_folder(store / SNAPSHOTS)
