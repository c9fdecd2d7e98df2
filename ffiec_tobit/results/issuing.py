"""Keep every distinct forecast as it was issued: a run folder of its own, under `issued`.

The archive only grows. Two forecasts are the same if their files have the same names, as those hold
the fits' keys.
"""

from contextlib import suppress

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import is_intact
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import CAPITAL_INPUTS, DRAW_TABLES
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

# Older releases left such a page behind if it was written while the forecast was at work.
_UNFINISHED_PAGE = b"<span>Not finished</span>"


def keep_issued(folder: RunFolder) -> None:
    """Add the folder's finished forecast and its report to the archive, unless they are there."""
    run = Run(folder.path)
    if not run.info.is_finished or (start := run.settings.forecast_start) is None:
        return
    parts = _parts(run.path, start)
    if not any(part.startswith("forecasts/") for part in parts):
        return
    place = _place(run, start, parts)
    if (place / layout.RECORD).exists():
        _mend(place, run.path)
    else:
        try:
            for table in set(map(layout.table_of, parts)):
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
    """Return the folder that holds this forecast, or the one that will."""
    origin = str(run.settings.origin)
    taken = layout.issue_folders(run.path).get(origin, {})
    for place in taken.values():
        if (place / layout.RECORD).exists():
            if _parts(place, start) == parts:
                return place
        # In a bucket, a writer that is killed leaves a part of the copy, without its record.
        elif isinstance(place, S3Path) and all(
            name in parts or name.endswith(layout.SCHEMA_FILE) for name in place.files()
        ):
            return place
    scenario = (run.settings.scenario_name or "scenario") if run.settings.scenario else None
    return layout.issue_folder(run.path, origin, max(taken, default=0) + 1, scenario)


def _parts(run: Location, start: str) -> set[str]:
    """Return one window's files within a run folder, among them any that it has lost."""
    names = layout.read_record(run).table_files or [
        f"{table}/{file.name}"
        for table in layout.table_names(run)
        for file in (run / table).glob("*.parquet")
    ]
    results = (
        name for name in names if layout.table_of(name) not in (CAPITAL_INPUTS, *DRAW_TABLES)
    )
    return {name for name in results if f".{start}." in name and name.endswith(".parquet")}


def _mend(place: Location, run: Location) -> None:
    """Restore each damaged file of an issued forecast of which the run still has a copy."""
    for name, expected in layout.read_record(place).table_files.items():
        if not is_intact(place / name, expected) and is_intact(run / name, expected):
            write_atomically(place / name, (run / name).read_bytes())
