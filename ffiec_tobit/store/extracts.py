"""Merges extracts into a table that is split by quarter. Each may hold any banks and columns."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import label_column
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.releases import Release
from ffiec_tobit.store.schemas import table_schema


def store_extracts(draft: Draft, table: str, extracts: Sequence[Release]) -> None:
    """An extract's values replace the stored ones. Whatever it does not hold stays."""
    by_quarter = defaultdict(list)
    n_dropped: Counter[str] = Counter()
    for extract in extracts:
        rows = extract.rows.with_columns(label_column(pl.col("quarter")))
        for (quarter,), part in rows.partition_by("quarter", as_dict=True).items():
            by_quarter[str(quarter)].append(Release(extract.label, part.drop_nulls("unit")))
            n_dropped[str(quarter)] += part["unit"].null_count()
    for quarter, parts in by_quarter.items():
        rows, entry = draft.read(table, quarter), draft.tables[table].get(quarter)
        new = _together(parts, quarter)
        unread = entry.unread if entry else table_schema(table, draft.catalog)
        names = {PurePath(part.label.rpartition(" in ")[2]).name for part in parts}
        draft.write(
            table,
            quarter,
            rows.update(new, on="unit", how="full").lazy().sort("unit"),
            source=table,
            files=sorted(names.union(entry.files if entry else ())),
            repairs=+Counter({"row of FDIC's without an RSSD id dropped": n_dropped[quarter]}),
            unread=[name for name in unread if name not in new.columns],
        )


def _together(parts: Sequence[Release], quarter: str) -> pl.DataFrame:
    """Extracts that come in one call may overlap, but not disagree."""
    if len(parts) == 1:
        return parts[0].rows
    rows = pl.concat((part.rows for part in parts), how="diagonal_relaxed")
    values = pl.exclude("unit").drop_nulls()
    counts = rows.group_by("unit").agg(values.n_unique())
    for unit in counts.filter(pl.max_horizontal(pl.exclude("unit")) > 1)["unit"].sort():
        first, *_, last = (part.label for part in parts if unit in part.rows["unit"])
        raise InputError(
            f"{first} and {last} are different versions of bank {unit}'s figures for {quarter}. "
            "Pass only the newer."
        )
    return rows.group_by("unit").agg(values.first())
