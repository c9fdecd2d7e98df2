"""The console's view of a store's versions: their log, their differences and their damage."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import polars as pl

from ffiec_tobit.core.wording import count, first_few, significant
from ffiec_tobit.reports.console import print_frame, say
from ffiec_tobit.store.manifest import DERIVED, DICTIONARY, SCHEDULE, WHOLE, partition_spans
from ffiec_tobit.store.version_record import Change, Version, version_spans

if TYPE_CHECKING:  # they load the readers of all sources, which `log` does not need
    from ffiec_tobit.store.diff import Diff
    from ffiec_tobit.store.pruning import PruneReport
    from ffiec_tobit.store.verify import Verification

_MOST_LINES = 6
_HASH_DIGITS = 12


def print_log(versions: Sequence[Version]) -> None:
    for version in versions:
        print_version(version)
        say("")


def print_version(version: Version) -> None:
    """Print one entry of the log."""
    operation = f"rollback to {version.restored}" if version.restored else version.operation
    when, tag = version.time[:19].replace("T", " "), f" ({version.tag})" if version.tag else ""
    say(f"Version {version.version}{tag}, {when} UTC: {operation}", "bold")
    for line in _changed_sources(version.changes) or ["No data changed"]:
        say(f"  {line}")
    if version.inputs:
        files = [f"{file.name} ({file.sha256[:_HASH_DIGITS]})" for file in version.inputs]
        say(f"  From {first_few(files, 3)}", "dim")
    for check in version.failed_checks:
        say(f"  Forced past a failed check: {check.message}", "red")
    for sentence in version.coverage_changes:
        say(f"  {sentence}", "yellow")
    if version.checked and not version.failed_checks:
        say(f"  Checked {count(version.checked, 'period')}, and found no fault", "dim")


def print_diff(diff: "Diff") -> None:
    """Print the banks that came and went, the counts, and the largest revisions."""
    say(
        f"From {f'version {diff.old}' if diff.old else 'an empty store'} to version {diff.new}",
        "bold",
    )
    if diff.catalog_changed:
        say("The catalog changed.")
    if diff.counts.is_empty():
        say("No data changed.")
        return
    for (quarter, change), banks in diff.banks.group_by("quarter", "change", maintain_order=True):
        names = [f"{name} ({state}, RSSD {unit})" for *_, unit, name, state in banks.rows()]
        say(f"{count(len(names), 'bank')} {change} in {quarter}: {first_few(names, 3)}.")
    say("")
    by_table = diff.counts.partition_by("table")
    print_frame(pl.concat(map(_by_quarter, by_table)).rename(lambda name: name.replace("_", " ")))
    if diff.largest.height:
        say("")
        print_frame(_revisions(diff.largest), "The largest revisions")


def print_pruning(report: "PruneReport", *, dry_run: bool) -> None:
    if not report.removed:
        say("There is no version to remove.")
    else:
        verbs = ("Would remove", "free") if dry_run else ("Removed", "freed")
        size = significant(report.freed_bytes / 1e6)
        say(f"{verbs[0]} {version_spans(report.removed)}, and {verbs[1]} {size} MB.")
    say(f"The store keeps {version_spans(report.kept)}.")


def print_verification(found: "Verification") -> None:
    if found.versions:
        size = significant(found.bytes / 1e6)
        say(f"Checked {count(found.files, 'file')} ({size} MB) of {version_spans(found.versions)}.")
    for file in found.repaired:
        say(f"Repaired {file}.", "green")
    if found.new_version:
        say(f"Derived the damaged tables again, as version {found.new_version}.", "green")
    for damage in found.damaged:
        say(damage.message, "red")
    if found.ok:
        say("Every file has its hash.")


def _changed_sources(changes: Mapping[str, Change]) -> list[str]:
    """Return a line for each kind of change to the agencies' tables, or else to the others."""
    shown = [table for table in changes if not table.startswith(SCHEDULE)]
    tables = [table for table in shown if table not in (*DERIVED, DICTIONARY)] or shown or changes
    lines = []
    for kind in Change.model_fields:
        touched = ((table, getattr(changes[table], kind)) for table in tables)
        parts = [
            f"{t} {partition_spans(names)}".removesuffix(f" {WHOLE}")
            for t, names in touched
            if names
        ]
        lines += [f"{kind.capitalize()} {'; '.join(parts)}"] if parts else []
    return lines


def _by_quarter(counts: pl.DataFrame) -> pl.DataFrame:
    """Return a table's counts, with all but its newest quarters summed in one row."""
    if counts.height <= _MOST_LINES:
        return counts
    older, newer = counts.head(1 - _MOST_LINES), counts.tail(_MOST_LINES - 1)
    span = f"{older['quarter'][0]} to {older['quarter'][-1]}"
    summed = older.select(pl.first("table"), pl.lit(span).alias("quarter"), pl.col(pl.Int64).sum())
    return pl.concat([summed, newer])


def _revisions(largest: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for row in largest.group_by("table", maintain_order=True).head(5).iter_rows(named=True):
        bank = row["unit"] and f"{row['name'] or 'A bank'} (RSSD {row['unit']})"
        what = f"{row['category']} {row['column']}" if row["category"] else row["column"]
        if row["table"] == "call_reports":
            what = f"{what} {row['about']}"
        values = {side: _number(row[side]) for side in ("old", "new")}
        who = bank or ", ".join(filter(None, (row["name"], row["state"])))
        labels = {"table": row["table"], "who": who, "quarter": row["quarter"]}
        rows.append(labels | {"value": what} | values)
    return pl.DataFrame(rows)


def _number(value: float | None) -> str:
    if value is None:
        return "blank"
    return f"{value:,.0f}" if value.is_integer() else significant(value, 2)
