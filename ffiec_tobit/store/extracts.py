"""The merging of extracts, each of any banks and columns, into a table that is split by quarter."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.recognition import Inputs
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.manifest import WHOLE
from ffiec_tobit.store.releases import Release
from ffiec_tobit.store.version_record import FailedCheck


def is_of_extracts(table: str, catalog: Catalog) -> bool:
    return table == financials.PAGES or catalog.tables[table].partition is not None


def add_extracts(inputs: Inputs, draft: Draft) -> list[FailedCheck]:
    """Store the extracts among the inputs, and return the checks that they fail."""
    by_table = defaultdict(list)
    for label, tables in inputs.series:
        for table, rows in tables.items():
            if is_of_extracts(table, draft.catalog):
                by_table[table].append(Release.of(label, rows))
    withdrawn = withdraw_incomplete(by_table.get(financials.TABLE, []), inputs, draft)
    failed: list[FailedCheck] = []
    for table, found in by_table.items():
        releases = [each for each in found if each.label not in withdrawn]
        if table == financials.PAGES:
            failed += missing_pages(releases)
        else:
            store_extracts(draft, table, releases, inputs)
    return failed


def withdraw_incomplete(extracts: Sequence[Release], inputs: Inputs, draft: Draft) -> set[str]:
    """Skip FDIC's extracts of quarters that lack a required field, and return their labels.

    The field may come from any of the extracts, or from the store.
    """
    fields, held = draft.catalog.fdic_fields().keys(), defaultdict[str, set[str]](set)
    for _, rows in extracts:
        for quarter in rows["quarter"].unique():
            held[quarter].update(rows.columns)
    for quarter, columns in held.items():
        if quarter in draft.tables["call_reports"]:
            columns.update(fields)
        elif entry := draft.tables[financials.TABLE].get(quarter):
            columns.update(fields - set(entry.unread))
    withdrawn = set()
    for label, rows in extracts:
        try:
            for quarter in rows["quarter"].unique().sort():
                financials.check_fields(label, held[quarter], draft.catalog)
        except WrongTableError as error:
            inputs.withdraw(label, error)
            withdrawn.add(label)
    return withdrawn


def missing_pages(replies: Sequence[Release]) -> Iterator[FailedCheck]:
    """Yield a failed check for each reply of FDIC's API whose pages hold less than its total."""
    if not replies:
        return
    rows = pl.concat(
        (each.rows.with_columns(file=pl.lit(each.file_name)) for each in replies), how="diagonal"
    )
    for (total,), pages in rows.partition_by("total", as_dict=True).items():
        if (n_rows := pages.drop("file").n_unique()) < total:
            files = tuple(pages["file"].unique().sort())
            message = (
                f"{listed(files)}: FDIC's reply has {total:,} rows, and the pages given hold "
                f"{n_rows:,}. Give its other pages too, or ask with a higher limit."
            )
            yield FailedCheck(financials.TABLE, WHOLE, files, message)


def store_extracts(draft: Draft, table: str, extracts: Sequence[Release], inputs: Inputs) -> None:
    """Write the extracts' values over the stored ones. Whatever they do not hold stays."""
    by_quarter = defaultdict(list)
    n_dropped: Counter[str] = Counter()
    for label, rows in extracts:
        for (quarter,), part in rows.partition_by("quarter", as_dict=True).items():
            by_quarter[quarter].append(Release(label, part.drop_nulls("unit")))
            n_dropped[quarter] += part["unit"].null_count()
    for quarter, parts in by_quarter.items():
        draft.given.add(quarter)
        rows, entry = draft.read(table, quarter), draft.tables[table].get(quarter)
        new = _merged(parts, quarter)
        unread = entry.unread if entry else rows.columns
        hashes = inputs.hashes(part.label for part in parts)
        earlier = (
            {name: each for name, each in entry.hashes.items() if name not in hashes}
            if entry
            else {}
        )
        draft.write(
            table,
            quarter,
            rows.update(new, on="unit", how="full").lazy().sort("unit"),
            source=table,
            files=sorted({*hashes, *(entry.files if entry else ())}),
            hashes=earlier | hashes,
            repairs=+Counter({"row of FDIC's without an RSSD id dropped": n_dropped[quarter]}),
            unread=[name for name in unread if name not in new.columns],
        )


def _merged(parts: Sequence[Release], quarter: str) -> pl.DataFrame:
    """Return one quarter's extracts as one table. They may overlap, but not disagree."""
    if len(parts) == 1:
        return parts[0].rows
    rows = pl.concat((part.rows for part in parts), how="diagonal_relaxed")
    values = pl.exclude("unit").drop_nulls()
    counts = rows.group_by("unit").agg(values.n_unique())
    conflicts = counts.filter(pl.max_horizontal(pl.exclude("unit")) > 1)["unit"]
    if len(conflicts):
        unit = conflicts.sort()[0]
        first, *_, last = (part.label for part in parts if unit in part.rows["unit"])
        raise InputError(
            f"{first} and {last} are different versions of bank {unit}'s figures for {quarter}. "
            "Pass only the newer."
        )
    return rows.group_by("unit").agg(values.first())
