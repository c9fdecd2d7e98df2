"""The merging of FDIC's extracts, each of any banks, quarters and fields, into the store."""

from collections import Counter
from collections.abc import Collection, Sequence
from tempfile import TemporaryFile

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.catalog import LOAN_TYPES, Catalog
from ffiec_tobit.sources.catalog_entries import TO_DATE
from ffiec_tobit.sources.recognition import Inputs
from ffiec_tobit.store.completeness import CALL_REPORTS
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.extract_checks import in_dollars, missing_pages, withdraw_incomplete
from ffiec_tobit.store.extract_spool import Extract, spool_extract
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.releases import Release
from ffiec_tobit.store.version_record import FailedCheck


def add_extracts(
    inputs: Inputs, draft: Draft, figures: KeyFigures, progress: StepCallback
) -> list[FailedCheck]:
    """Store the extracts among the inputs quarter by quarter, and return the checks they fail."""
    if not (files := inputs.of(financials.PRODUCT)):
        return []
    with TemporaryFile() as spool:
        extracts = []
        for done, file in enumerate(files, start=1):
            try:
                extracts.append(spool_extract(file, draft.catalog, spool))
            except WrongTableError as error:
                inputs.withdraw(file.label, error)
            progress(done, len(files), f"read {file.name}")
        extracts = withdraw_incomplete(extracts, inputs, draft)
        failed = list(missing_pages(extracts))
        quarters = sorted({quarter for each in extracts for quarter in each.parts})
        for done, quarter in enumerate(quarters, start=1):
            parts = _store_quarter(draft, quarter, extracts, inputs)
            for part in parts:
                failed += in_dollars(part, quarter, draft, figures)
            progress(done, len(quarters), f"stored {quarter}")
    return failed


def _store_quarter(
    draft: Draft, quarter: str, extracts: list[Extract], inputs: Inputs
) -> list[Release]:
    """Store a quarter, and return each extract's rows of it."""
    draft.given.add(quarter)
    extracts, parts = [each for each in extracts if quarter in each.parts], list[Release]()
    repairs, catalog = Counter[str](), draft.catalog
    # Only an extract that has assets can choose between two certificates with one RSSD id.
    for extract in sorted(extracts, key=lambda each: "assets" not in each.columns):
        rows = extract.rows(quarter)
        repairs += Counter({"row of FDIC's without an RSSD id dropped": rows["unit"].null_count()})
        rows = rows.drop_nulls("unit")
        if "assets" not in rows and "cert" in rows:
            known = _certificates(draft, quarter, parts)
            held = rows.select("unit").join(known, "unit", "left", maintain_order="left")["cert"]
            is_other = (held != rows["cert"]).fill_null(False)
            repairs += Counter({"row of another certificate dropped": int(is_other.sum())})
            rows = rows.filter(~is_other)
        parts.append(
            Release(extract.label, financials.one_row_a_bank(extract.label, rows, quarter))
        )
    new = _merged(parts, quarter)
    new = new.drop(_uncollected(new, quarter, catalog))
    for table in (financials.TABLE, LOAN_TYPES):
        own = catalog.tables[table].columns.keys() - catalog.financials.keys()
        if labels := [each.label for each in extracts if not own.isdisjoint(each.columns)]:
            columns = [name for name in new.columns if name in catalog.tables[table].columns]
            _update(draft, table, quarter, new.select(columns), inputs.hashes(labels), repairs)
            repairs = Counter()
    return parts


def _certificates(draft: Draft, quarter: str, parts: Sequence[Release]) -> pl.DataFrame:
    """Return the `cert` of each `unit` whose assets are in these extracts, or else in the store."""
    given = (part.rows.lazy() for part in parts if {"assets", "cert"} <= set(part.rows.columns))
    stored = (draft.scan(table, quarter) for table in (financials.TABLE, CALL_REPORTS))
    known = pl.concat(rows.select("unit", "cert").drop_nulls() for rows in (*given, *stored))
    return known.collect(engine="in-memory").unique("unit", keep="first")


def _uncollected(rows: pl.DataFrame, quarter: str, catalog: Catalog) -> Collection[str]:
    """Return the fields of loan types that FDIC did not have in a quarter."""
    firsts, found = dict[str, str](catalog.loan_type_fields.collected_from.items()), []
    for name, figure in catalog.loan_type_columns().items():
        if name in rows:
            values = rows[name].drop_nulls()
            is_early = quarter < firsts.get(figure.removesuffix(TO_DATE), "")
            if values.is_empty() or (is_early and (values == 0).all()):
                found.append(name)
    return found


def _update(
    draft: Draft,
    table: str,
    quarter: str,
    new: pl.DataFrame,
    hashes: dict[str, str],
    repairs: Counter[str],
) -> None:
    """Write the new values over the stored ones. Whatever they do not hold stays."""
    stored, entry = draft.read(table, quarter), draft.tables[table].get(quarter)
    unread = entry.unread if entry else [name for name in stored.columns if name != "quarter"]
    earlier = (
        {name: sha for name, sha in entry.hashes.items() if name not in hashes} if entry else {}
    )
    rows = stored.update(new, on="unit", how="full") if entry else new
    draft.write(
        table,
        quarter,
        rows.lazy().with_columns(quarter=pl.lit(quarter)).sort("unit"),
        source=financials.TABLE,
        files=sorted({*hashes, *(entry.files if entry else ())}),
        hashes=earlier | hashes,
        repairs=repairs,
        unread=[name for name in unread if name not in new.columns],
        outdated_files=[n for n in (entry.outdated_files if entry else ()) if n not in hashes],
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
