"""The merging of extracts, each of any banks and columns, into a table that is split by quarter."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import label_column, quarter_label
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.recognition import Inputs, Series
from ffiec_tobit.store.checks import FailedCheck
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.manifest import WHOLE
from ffiec_tobit.store.releases import Release


def align_financials(draft: Draft) -> None:
    """Give the quarters of `financials` that were stored under other amounts the catalog's columns.

    A new column is null, and is marked as unread, until an extract brings its field.
    """
    table = financials.TABLE
    if draft.before.catalog_sections.get("amounts") == draft.catalog_sections["amounts"]:
        return
    wanted = list(draft.catalog.tables[table].columns)
    for quarter, entry in list(draft.tables[table].items()):
        rows = draft.read(table, quarter)
        if rows.columns != wanted:
            unread = [name for name in wanted if name in entry.unread or name not in rows]
            draft.write(table, quarter, rows.lazy(), **entry.provenance(unread))


def without_incomplete(inputs: Inputs, draft: Draft) -> list[Series]:
    """Return the inputs' series, less FDIC's extracts of quarters that lack a required field.

    The field may come from any of the extracts, or from the store.
    """
    table, catalog = financials.TABLE, draft.catalog
    extracts = {label: tables[table] for label, tables in inputs.series if table in tables}
    quarters, held = {}, defaultdict[str, set[str]](set)
    for label, rows in extracts.items():
        numbers = rows.select(pl.col("quarter").unique()).collect()["quarter"]
        quarters[label] = sorted(map(quarter_label, numbers))
        for quarter in quarters[label]:
            held[quarter].update(rows.collect_schema())
    for quarter, columns in held.items():
        if quarter in draft.tables["call_reports"]:
            columns.update(catalog.fdic_fields())
        elif entry := draft.tables[table].get(quarter):
            columns.update(catalog.fdic_fields().keys() - set(entry.unread))
    skipped = set()
    for label in extracts:
        try:
            for quarter in quarters[label]:
                financials.check_fields(label, held[quarter], catalog)
        except WrongTableError as error:
            inputs.withdraw(label, error)
            skipped.add(label)
    return [each for each in inputs.series if each[0] not in skipped]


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


def store_extracts(draft: Draft, table: str, extracts: Sequence[Release]) -> None:
    """Write the extracts' values over the stored ones. Whatever they do not hold stays."""
    by_quarter = defaultdict(list)
    n_dropped: Counter[str] = Counter()
    for extract in extracts:
        rows = extract.rows.with_columns(label_column(pl.col("quarter")))
        for (quarter,), part in rows.partition_by("quarter", as_dict=True).items():
            by_quarter[str(quarter)].append(Release(extract.label, part.drop_nulls("unit")))
            n_dropped[str(quarter)] += part["unit"].null_count()
    for quarter, parts in by_quarter.items():
        draft.given.add(quarter)
        rows, entry = draft.read(table, quarter), draft.tables[table].get(quarter)
        new = _merged(parts, quarter)
        unread = entry.unread if entry else rows.columns
        names = {part.file_name for part in parts}
        draft.write(
            table,
            quarter,
            rows.update(new, on="unit", how="full").lazy().sort("unit"),
            source=table,
            files=sorted(names.union(entry.files if entry else ())),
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
