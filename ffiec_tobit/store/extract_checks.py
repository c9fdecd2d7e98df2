"""The checks of FDIC's extracts: their required fields, their pages and their units."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.catalog import LOAN_TYPES, load_catalog
from ffiec_tobit.sources.catalog_entries import THOUSANDS
from ffiec_tobit.sources.recognition import Inputs
from ffiec_tobit.store.completeness import CALL_REPORTS, SourcePeriod
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.extract_spool import Extract
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.manifest import WHOLE
from ffiec_tobit.store.releases import Release
from ffiec_tobit.store.version_record import FailedCheck
from ffiec_tobit.tables.files import file_name

# In $ thousands, nine banks in ten have no amount of so many times their assets.
_LARGEST_SHARE_OF_ASSETS = 2


def withdraw_incomplete(extracts: list[Extract], inputs: Inputs, draft: Draft) -> list[Extract]:
    """Skip the extracts of quarters that lack a required field, and return the others.

    The field may come from any of the extracts, from call reports, or from the store.
    """
    fields, held = draft.catalog.fdic_fields().keys(), defaultdict[str, set[str]](set)
    for extract in extracts:
        for quarter in extract.parts:
            held[quarter].update(extract.columns)
    for quarter in draft.tables[CALL_REPORTS]:
        held[quarter].update(fields)
    for quarter, entry in draft.tables[financials.TABLE].items():
        held[quarter].update(fields - set(entry.unread))
    kept = []
    for extract in extracts:
        try:
            for quarter in sorted(extract.parts):
                financials.check_fields(extract.label, held[quarter], draft.catalog, quarter)
            kept.append(extract)
        except WrongTableError as error:
            inputs.withdraw(extract.label, error)
    return kept


def missing_pages(extracts: Sequence[Extract]) -> Iterator[FailedCheck]:
    """Yield a failed check for each reply of FDIC's API whose pages hold less than its total."""
    replies = [
        each.page_rows.with_columns(file=pl.lit(file_name(each.label)))
        for each in extracts
        if each.page_rows is not None
    ]
    if not replies:
        return
    for (total,), pages in pl.concat(replies).partition_by("total", as_dict=True).items():
        if (n_rows := pages["hash"].n_unique()) < total:
            files = tuple(pages["file"].unique().sort())
            message = (
                f"{listed(files)}: FDIC's reply has {total:,} rows, and the pages given hold "
                f"{n_rows:,}. Give its other pages too, or ask with a higher limit."
            )
            yield FailedCheck(financials.TABLE, WHOLE, files, message)


def in_dollars(
    part: Release, quarter: str, draft: Draft, figures: KeyFigures
) -> Iterator[FailedCheck]:
    """Yield a failed check if an extract without assets has amounts far above the stored ones."""
    if "assets" in part.rows:  # Those were checked as they were read.
        return
    sources = (
        figures.filers(SourcePeriod.of(t, quarter)) for t in (CALL_REPORTS, financials.TABLE)
    )
    filers = next((each for each in sources if each and "assets" in each.amounts), None)
    if filers is None:
        return
    assets = filers.banks.select("unit", assets=filers.amounts["assets"]).fill_nan(None)
    rows, tables = part.rows.join(assets, on="unit"), load_catalog().tables
    for name, column in (tables[financials.TABLE].columns | tables[LOAN_TYPES].columns).items():
        if column.units == THOUSANDS and name in part.rows:
            shares = (rows[name].replace(0, None) / rows["assets"]).drop_nulls()
            is_many = len(shares) >= draft.catalog.checks.fewest_banks
            if is_many and (shares > _LARGEST_SHARE_OF_ASSETS).sum() > len(shares) / 10:
                message = (
                    f"In {part.file_name}, many banks' {name} of {quarter} exceeds their assets, "
                    "so it seems to be in dollars and not in thousands."
                )
                yield FailedCheck(financials.TABLE, quarter, (part.file_name,), message)
                return
