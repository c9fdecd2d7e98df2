"""The choice among releases of a series. Each revises the whole history, so none is spliced."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import label_column
from ffiec_tobit.sources import federal_reserve, qbp
from ffiec_tobit.sources.catalog_entries import StoredTable
from ffiec_tobit.sources.recognition import Inputs, SkippedFile
from ffiec_tobit.sources.regressors import NATIONAL_TABLE, USER_TABLE
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.manifest import WHOLE
from ffiec_tobit.store.schemas import conform
from ffiec_tobit.store.version_record import FailedCheck
from ffiec_tobit.tables.files import file_name

_FIRST_YEAR_NEEDED = "2000"
# How far a revision may move most values, as a change of the log. A new base year moves prices.
_REVISION = {"price_index": 0.4}
_OTHER_REVISION = 0.2
# Another index can be as high as the right one, but does not move with it from quarter to quarter.
_GROWTH_REVISION = {"house_prices": 0.005}
_FEWEST_COMPARED = 8
_WITHDRAWN_EVENTS = 0.01
_NOT_PERIODS = ("state", "name", "loan_type")
# The Federal Reserve's rates are signed or near zero, so they are compared in points. Its indexes
# may be rebased, so they are compared by their growth. From its 2019 table to that of 2026, the
# median revision of 2008-18 was 0.6 points for income, and 0.017 for commercial property prices.
_NATIONAL_POINTS, _NATIONAL_GROWTH = 1.0, 0.05


class Release(NamedTuple):
    """The rows that one file gives for one table."""

    label: str
    rows: pl.DataFrame

    @classmethod
    def of(cls, label: str, rows: pl.LazyFrame) -> "Release":
        """Collect a file's rows, with any quarters as the labels that a store holds."""
        if "quarter" in rows.collect_schema():
            rows = rows.with_columns(label_column(pl.col("quarter")))
        return cls(label, rows.collect())

    @property
    def file_name(self) -> str:
        return file_name(self.label)


def store_releases(
    draft: Draft, table: str, releases: list[Release], inputs: Inputs, *, replace: bool
) -> list[FailedCheck]:
    """Keep the release of each series that runs latest, and add the others to those skipped.

    A tie goes to the longer, and then to the new one. A series of the user's own is never skipped
    for ending earlier than the stored one, but fails a check. Return the checks that fail.
    """
    description = draft.catalog.tables[table]
    key = description.key
    stored = _split(draft.read(table, WHOLE), description)
    by_series = defaultdict(list)
    for label, found in releases:
        tidy = conform(found.lazy(), table, draft.catalog).sort(key).collect()
        for series, rows in _split(tidy, description).items():
            by_series[series].append(Release(label, rows))

    kept, used, failed = dict(stored), set(), []
    for series, candidates in by_series.items():
        best = max(reversed(candidates), key=lambda c: (_end(c.rows, key), c.rows.height))
        for other in candidates:
            if fault := _contradiction(best, other.rows, table, key, other.label):
                raise InputError(f"{fault} Leave out the wrong one.")
        if series in stored and not replace:
            if table != USER_TABLE and _end(best.rows, key) < _end(stored[series], key):
                continue
            if fault := _contradiction(best, stored[series], table, key, "the store"):
                fault += " If the store is wrong, --replace-series replaces this series alone."
            if fault := fault or _lost_values(best, stored[series], table, description):
                failed.append(FailedCheck(table, WHOLE, (best.file_name,), fault))
        kept[series] = best.rows
        used |= {other.label for other in candidates if other.rows.equals(best.rows)}
    if kept:
        entry, rows = draft.tables[table].get(WHOLE), pl.concat(kept.values()).sort(key)
        hashes, files = inputs.hashes(sorted(used)), set[str]()
        is_same = all(each.equals(stored.get(name, each.clear())) for name, each in kept.items())
        if entry and is_same:  # so that another copy of a release makes no version
            hashes, files = entry.hashes, set(entry.files)
        elif entry and kept.keys() - by_series.keys():
            hashes, files = entry.hashes | hashes, set(entry.files)
        draft.write(table, WHOLE, rows.lazy(), files=sorted({*files, *hashes}), hashes=hashes)
    reason = f"a release of {table} that runs at least as late is in use"
    inputs.skipped += [SkippedFile(label, reason) for label, _ in releases if label not in used]
    return failed


def _split(rows: pl.DataFrame, table: StoredTable) -> dict[tuple[object, ...], pl.DataFrame]:
    """Return the rows of each series: one for each name or state, or the whole table."""
    if "name" in table.key:
        return rows.partition_by("name", as_dict=True)
    if table.released_by_state:
        return rows.partition_by("state", as_dict=True)
    return {} if rows.is_empty() else {(): rows}


def _end(rows: pl.DataFrame, key: Sequence[str]) -> tuple[object, ...]:
    """Return the last period that has a value."""
    periods = _published(rows, key).select(each for each in key if each not in _NOT_PERIODS)
    return max(periods.unique().rows(), default=())


def _published(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    return rows.filter(pl.any_horizontal(pl.exclude(key).is_not_null()))


def _contradiction(
    new: Release, old: pl.DataFrame, table: str, key: Sequence[str], whose: str
) -> str:
    """Return a message if most values differ by more than a revision can, or else empty text."""
    joined = new.rows.join(old, on=key, suffix="_old").sort(key)
    compared = _compared(table, [name for name in old.columns if name not in key])
    for value in compared:
        both = joined.drop_nulls([value, f"{value}_old"])
        far = both.filter(_is_far(table, value))
        if both.height >= _FEWEST_COMPARED and 2 * far.height > both.height:
            *where, ours, theirs = far.select(*key, value, f"{value}_old").row(-1)
            what = f"{value} in {table}" if len(compared) > 1 else table
            return (
                f"{new.label} contradicts {whose} in {far.height:,} of {both.height:,} values of "
                f"{what}, such as {' '.join(map(str, where))}: {ours:g} against {theirs:g}. No "
                "revision does that."
            )
    return ""


def _compared(table: str, values: list[str]) -> list[str]:
    """Return those of a table's columns of values in which two releases must roughly agree."""
    special = {USER_TABLE: [], NATIONAL_TABLE: values, qbp.TABLE: ["loans", "rate"]}
    return special.get(table, values[:1])


def _is_far(table: str, value: str) -> pl.Expr:
    """Return whether each value is further from the old one than a revision would put it."""
    new, old = pl.col(value), pl.col(f"{value}_old")
    change = (new / old).log().fill_nan(0)
    if table == NATIONAL_TABLE:
        if value in federal_reserve.INDEXES:
            return change.diff().abs() > _NATIONAL_GROWTH
        return (new - old).abs() > _NATIONAL_POINTS
    is_far = change.abs() > _REVISION.get(table, _OTHER_REVISION)
    if table in _GROWTH_REVISION:
        is_far |= change.diff().over("state").abs() > _GROWTH_REVISION[table]
    return is_far


def _lost_values(new: Release, old: pl.DataFrame, table: str, description: StoredTable) -> str:
    """Return a message if a release lacks stored values, or else empty text."""
    key = description.key
    is_recent = (
        pl.col("quarter" if "quarter" in key else "year").cast(pl.String) >= _FIRST_YEAR_NEEDED
    )
    if table in (USER_TABLE, NATIONAL_TABLE, qbp.TABLE):
        # These are kept for their length, but agencies do drop a minor series' early years.
        needed = _cells(old, key).filter(is_recent | (pl.col("column") == description.value))
        lost = needed.join(_cells(new.rows, key), on=needed.columns, how="anti")
    else:
        lost = _published(old, key).filter(is_recent).select(key).join(new.rows, on=key, how="anti")
    if lost.height <= (_WITHDRAWN_EVENTS * old.height if description.lists_events else 0):
        return ""
    example = " ".join(map(str, lost.sort(lost.columns).row(0)))
    advice = "download the complete file"
    if table == USER_TABLE:
        example = example.removesuffix(" value")
        advice = "give all of the series, or add --replace-series"
    return (
        f"{new.label} lacks {lost.height:,} values of {table} that the store has, such as "
        f"{example}. A release replaces the whole history, so {advice}."
    )


def _cells(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Return the key and the `column` of each value. FDIC may rename a loan type of no category."""
    if "category" in rows:
        rows = rows.drop_nulls("category").drop("category")
    cells = rows.unpivot(index=key, variable_name="column", value_name="cell")
    return cells.drop_nulls("cell").drop("cell")
