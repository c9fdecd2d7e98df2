"""The list of a run's exhibits, as a file and on the console. It loads no matplotlib."""

import io

import polars as pl

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.console import say
from ffiec_tobit.results.reader import Run
from ffiec_tobit.storage.locations import Location

FOLDER, CONTENTS = "exhibits", "contents.csv"
CONTENTS_SCHEMA = pl.Schema(
    dict.fromkeys(("exhibit", "title", "windows", "files", "lacking"), pl.String)
)


def written_by_pipeline(run: Run) -> pl.DataFrame | None:
    if not (run.info.pipeline and run.info.pipeline.exhibits):
        return None
    content = io.BytesIO((run.path / FOLDER / CONTENTS).read_bytes())
    return pl.read_csv(content, schema=CONTENTS_SCHEMA)


def print_exhibits(contents: pl.DataFrame, folder: Location) -> None:
    for name, _, windows, files, lacking in contents.rows():
        if files:
            first, *others = files.split()
            suffixes = "".join(f", .{each.rpartition('.')[2]}" for each in others)
            say(f"{name}{f' ({windows})' if windows else ''}: {first}{suffixes}")
            if lacking:
                say(f"  {lacking}", "yellow")
        else:
            say(f"{name} is not written. {lacking}", "yellow")
    written = contents["files"].count()
    say(f"Wrote {written} of {count(contents.height, 'exhibit')} to {folder}", "bold")
