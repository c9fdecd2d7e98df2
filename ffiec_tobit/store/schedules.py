"""The tables that hold every item of a quarter's call reports, one for each schedule."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources.cdr import Member
from ffiec_tobit.sources.cdr_schedules import read_schedules
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.manifest import DICTIONARY, SCHEDULE


def has_schedules(draft: Draft, quarter: str, built_from: str) -> bool:
    """Return whether a quarter's schedules were read from these files, and are all intact."""
    names = draft.read(DICTIONARY, quarter)["schedule"].unique()
    is_current = draft.is_current(DICTIONARY, quarter, built_from)
    return is_current and all(draft.verify(SCHEDULE + name, quarter) for name in names)


def store_schedules(draft: Draft, quarter: str, members: Sequence[Member], built_from: str) -> None:
    """Store each schedule and the dictionary. A stored schedule that these files lack stays."""
    read, entries = [], []
    for name, banks, items in read_schedules(members):
        rows = banks.insert_column(1, pl.lit(quarter).alias("quarter"))
        draft.write(SCHEDULE + name, quarter, rows.lazy(), source="cdr")
        read.append(name)
        entries.append(items.with_columns(schedule=pl.lit(name), quarter=pl.lit(quarter)))
    stored = draft.read(DICTIONARY, quarter)
    held = [name for name in stored["schedule"].unique() if draft.verify(SCHEDULE + name, quarter)]
    others = stored.filter(pl.col("schedule").is_in(list(set(held) - set(read))))
    dictionary = pl.concat([others, *entries], how="diagonal").sort("code", "schedule")
    draft.write(DICTIONARY, quarter, dictionary.lazy(), built_from=built_from, source="cdr")


def from_schedules(
    draft: Draft, quarter: str, codes: Collection[str], units: pl.Series
) -> dict[str, pl.Series]:
    """Return these banks' values of those catalog items whose schedules are stored."""
    by_schedule, found = defaultdict(list), {}
    for code in draft.catalog.items.keys() & codes:
        by_schedule[draft.catalog.items[code].schedule].append(code)
    for name, wanted in by_schedule.items():
        if not draft.verify(SCHEDULE + name, quarter):
            continue
        schedule = draft.read(SCHEDULE + name, quarter)
        rows = units.to_frame().join(schedule, on="unit", how="left", maintain_order="left")
        for code in wanted:
            found[code] = rows.get_column(code, default=units.clear(len(units)))
            if found[code].dtype != pl.Int64:
                raise InputError(
                    f"The catalog's item {code} holds no amounts in schedule {name} of {quarter}. "
                    "Remove it from the catalog, and read it with Store.items."
                )
    return found
