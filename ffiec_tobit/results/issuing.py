"""Keep every distinct forecast as it was issued: a run folder of its own, under `issued`.

The archive only grows. Two forecasts are the same if their files have the same names, as those hold
the fits' keys.
"""

from contextlib import suppress

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import is_intact, recorded_files
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

# Older releases left such a page behind if it was written while the forecast was at work.
_UNFINISHED_PAGE = b"<span>Not finished</span>"


def keep_issued(folder: RunFolder) -> None:
    """Add the folder's finished forecast and its report to the archive, unless they are there."""
    run = Run(folder.path)
    settings = run.record.get("settings", {})
    if run.record["status"] != "finished" or "origin" not in settings:
        return
    start = quarter_label(parse_quarter(settings["origin"]) - settings["periods"])
    parts = _parts(run.path, start)
    if not any(part.startswith("forecasts/") for part in parts):
        return
    place = _place(run, start, parts)
    if (place / layout.RECORD).exists():
        _mend(place, run.path)
    else:
        try:
            for table in {part.partition("/")[0] for part in parts}:
                run.scan(table)
        except DamageError:  # it is issued once it has been made again
            return
        folder.copy_into(place, parts)
    with suppress(FileNotFoundError):
        if not (kept := place / layout.REPORT).exists():
            page = (run.path / layout.REPORT).read_bytes()
            if _UNFINISHED_PAGE not in page:
                write_atomically(kept, page)


def _place(run: Run, start: str, parts: set[str]) -> Location:
    """The folder that holds this forecast, or the one that will."""
    settings = run.record["settings"]
    taken = layout.issue_folders(run.path).get(settings["origin"], {})
    for place in taken.values():
        if (place / layout.RECORD).exists():
            if _parts(place, start) == parts:
                return place
        # In a bucket, a writer that is killed leaves a part of the copy, without its record.
        elif isinstance(place, S3Path) and all(
            name in parts or name.endswith(layout.SCHEMA_FILE) for name in place.files()
        ):
            return place
    scenario = settings.get("scenario") and (settings.get("scenario_name") or "scenario")
    return layout.issue_folder(run.path, settings["origin"], max(taken, default=0) + 1, scenario)


def _parts(run: Location, start: str) -> set[str]:
    """One window's files within a run folder, among them any that it has lost."""
    names = recorded_files(layout.read_record(run)) or [
        f"{table}/{file.name}"
        for table in layout.table_names(run)
        for file in (run / table).glob("*.parquet")
    ]
    return {name for name in names if f".{start}." in name and name.endswith(".parquet")}


def _mend(place: Location, run: Location) -> None:
    """A damaged file of an issue comes back, if the run still has the very same."""
    for name, expected in recorded_files(layout.read_record(place)).items():
        if not is_intact(place / name, expected) and is_intact(run / name, expected):
            write_atomically(place / name, (run / name).read_bytes())
