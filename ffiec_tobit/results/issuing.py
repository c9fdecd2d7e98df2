"""Keep each origin's forecast as it was issued: a run folder of its own, under `issued`."""

import polars as pl

from ffiec_tobit.quarters import parse_quarter, quarter_label
from ffiec_tobit.results import layout
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location


def keep_issued(folder: RunFolder, *, is_new: bool) -> None:
    """Copy the folder's finished forecast, if its origin has none yet, and then its report.

    Args:
        is_new: It has just been made. It then replaces the copy of its origin, unless some fit has
            failed or some outcome is known by now.
    """
    run = Run(folder.path)
    settings = run.record.get("settings", {})
    if run.record["status"] != "finished" or "origin" not in settings:
        return
    start = quarter_label(parse_quarter(settings["origin"]) - settings["periods"])
    place, parts = run.path / layout.ISSUED / settings["origin"], _parts(run.path, start)
    if not any(part.startswith("forecasts/") for part in parts):
        return
    if not (place / layout.RECORD).exists() or (
        is_new and _parts(place, start) != parts and _may_replace(run, start)
    ):
        schemas = {f"{part.partition('/')[0]}/{layout.SCHEMA_FILE}" for part in parts}
        folder.copy_into(place, schemas | parts)
    report, kept = run.path / layout.REPORT, place / layout.REPORT
    if report.exists() and not kept.exists() and _parts(place, start) == parts:
        write_atomically(kept, report.read_bytes())


def _parts(run: Location, start: str) -> set[str]:
    """One window's files, within a run folder. Their names hold the fits' keys."""
    files = (file for name in layout.table_names(run) for file in (run / name).glob(f"*.{start}.*"))
    return {f"{file.parent.name}/{file.name}" for file in files if layout.part_subject(file.stem)}


def _may_replace(run: Run, start: str) -> bool:
    observed = run.scan("forecasts").filter(start=start).select(pl.col("observed").count())
    return not observed.collect().item() and "failed" not in run.all_fits["status"]
