"""A scenario: paths of the economy after the forecast origin, for the nation or by state.

This module reads a scenario and writes it into a panel. `state_paths.py` takes the Federal
Reserve's national paths to the states. The response of losses is a matter for each model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.core.wording import listed
from ffiec_tobit.models.history import NATIONAL_HOUSE_PRICES, PROPERTY_PRICES
from ffiec_tobit.panels.fed_tables import USUAL, fed_path, is_fed_header, require_series
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.sources.regressors import Regressor, changes, regressor
from ffiec_tobit.sources.user_series import NATIONAL, holds_places, read_places
from ffiec_tobit.storage.locations import LocationLike, locate
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import only_file
from ffiec_tobit.tables.numbers import parse
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import find_rows, frame_table, read_table, read_under

Source = pl.DataFrame | Mapping[str, Any] | LocationLike

"""The one series whose path is read even if it is no regressor."""
_FRAME = "The scenario"
_LARGEST_LOG_CHANGE = 0.5
_LARGEST_RISE = 25  # points in a quarter; Nevada rose by 20 in 2020
_SMALLEST_LIKELY_RISE = 0.05
_SMALLEST_LIKELY_RATE = 0.1
_LEAST_HARM = 0.1  # as a multiple of a regressor's notable change


@dataclass(frozen=True, eq=False)
class Scenario:
    """The economy's changes after the origin. Each enters the forecast of the quarter after it.

    Attributes:
        paths: By series and then by place, H - 1 changes as they were given. A state's path
            replaces the national one. A bank with neither keeps the baseline.
        notes: What was done to the tables to make them fit.
        name: The Federal Reserve's name for it, or else the names of its files, without folders.
        by_state: The states' paths that stand for a national one, with their mean under `US`.
        estimated_at: The origin for which those were made.
        past: The Federal Reserve's historic levels by `quarter`, of the series that it gives.
    """

    paths: dict[str, dict[str, Floats]]
    notes: tuple[str, ...] = ()
    name: str | None = None
    by_state: dict[str, dict[str, Floats]] = field(default_factory=dict)
    estimated_at: int | None = None
    past: pl.DataFrame = field(default_factory=pl.DataFrame)

    def apply(self, sample: Sample) -> Sample:
        """Return the sample with these paths as its regressors after the origin, or beside them."""
        panel, states = sample.panel, sample.units["state"].fill_null("").to_numpy()
        x, is_given, others = panel.x.copy(), panel.is_given, {}
        places, place_of_bank = np.unique(states.astype(str), return_inverse=True)
        for name in self.paths:
            by_place = self._in_force(name)
            otherwise = by_place.get(NATIONAL, np.full(panel.horizon - 1, np.nan))
            paths = np.array([by_place.get(place, otherwise) for place in places])[place_of_bank]
            if name in panel.x_names:
                k, banks = panel.x_names.index(name), np.isfinite(paths[:, 0])
                x[banks, panel.n_periods + 2 :, k], is_given[banks, k] = paths[banks], True
            else:
                others[name] = paths
        if "dlog_hpi" in self.by_state:  # The national path is then the Federal Reserve's index.
            index = self.paths["dlog_hpi"][NATIONAL]
            others[NATIONAL_HOUSE_PRICES] = np.tile(index, (panel.n_units, 1))
        panel = replace(panel, x=x, unknown_ahead=~is_given, other_paths=others)
        return replace(sample, panel=panel)

    def _in_force(self, name: str) -> dict[str, Floats]:
        given = self.paths[name]
        of_states = {place: path for place, path in given.items() if place != NATIONAL}
        return given | self.by_state.get(name, {}) | of_states

    @property
    def direction(self) -> int:
        """This is 1 if every path that moves harms banks, -1 if every one helps, and else 0."""
        signs = set()
        for name, by_place in self.paths.items():
            series, in_force = regressor(name), self._in_force(name)
            for move in (in_force[place].cumsum().mean() for place in by_place):
                if abs(move) > _LEAST_HARM * series.notable:
                    signs.add(series.harm * int(np.sign(move)))
        return signs.pop() if len(signs) == 1 else 0

    def describe(self) -> str:
        """Return a sentence that gives the whole change of each path."""
        clauses = {}
        for name, by_place in self.paths.items():
            series = regressor(name)
            places = ", ".join(by_place) if len(by_place) < 4 else f"{len(by_place)} places"
            if name in self.by_state:
                places += f"; by state {_whole_changes(series, self._in_force(name))}"
            clauses[series.level] = (
                f"{series.level} by {_whole_changes(series, by_place)} ({places})"
            )
        return f"The scenario changes {listed(list(clauses.values()), len(clauses))}."

    def as_lists(self, *, by_state: bool = False) -> dict[str, dict[str, list[float]]]:
        return {
            name: {place: path.tolist() for place, path in by_place.items()}
            for name, by_place in (self.by_state if by_state else self.paths).items()
        }


def _whole_changes(series: Regressor, by_place: Mapping[str, Floats]) -> str:
    sums = [path.sum() for path in by_place.values()]
    plain = "{:+.2f} points" if series.in_points else "{:+.4g}"
    return " to ".join(
        f"{np.expm1(end):+.1%}" if series.in_logs else plain.format(end)
        for end in sorted({min(sums), max(sums)})
    )


def read_scenario(
    sources: Source | list[Source],
    origin: int,
    horizon: int,
    regressors: Sequence[str],
    catalog: Catalog | None = None,
) -> Scenario:
    """Read a scenario from the Federal Reserve's tables, the user's own, or both.

    A user's table has `quarter`, perhaps `state`, and each regressor's levels or changes.
    """
    require_second_step(horizon)
    sources = sources if isinstance(sources, list) else [sources]
    if isinstance(sources[0], Scenario):  # as a run has recorded it
        return sources[0]
    opened = [table for source in sources for table in _open(source)]
    published = [table for table in opened if is_fed_header(table.columns)]
    tables = [table for table in opened if not is_fed_header(table.columns)]
    names = [PurePath(table.file_name).stem for table in tables if table.label != _FRAME]
    catalog = catalog or load_catalog()
    chosen = [regressor(name, catalog) for name in regressors]
    optional = [] if PROPERTY_PRICES in regressors else [regressor(PROPERTY_PRICES, catalog)]
    wanted = [each.name for each in (*chosen, *optional)]
    national = {each.level for each in (*chosen, *optional) if each.kind == "nation"}
    published_as = catalog.sources["federal_reserve"].series
    headings = USUAL | {level: text for level, text in published_as.items() if level in national}
    notes: list[str] = []
    spare = [each.level for each in optional]
    fed = fed_path(published, origin, horizon - 1, headings, spare) if published else None
    if fed:
        levels, notes = fed.levels, fed.notes
        for each in changes(catalog):
            if each.name not in wanted and each.level in levels:
                levels = levels.drop(each.level)
                notes.append(
                    f"The scenario's path of {each.noun} is not used, as that is no regressor."
                )
        if levels.width > 1 or not tables:
            tables.append(frame_table(levels, fed.table.label))
        names.insert(0, fed.name)
    paths: dict[str, dict[str, Floats]] = {}
    for table in tables:
        series = [*chosen, *(each for each in optional if not _is_blank(table, each))]
        for each, by_place in _read_paths(table, range(origin + 1, origin + horizon), series):
            if twice := sorted(paths.setdefault(each.name, {}).keys() & by_place.keys()):
                raise InputError(
                    f"{table.label} gives {each.noun} for {twice[0]}, and so does another table of "
                    "the scenario. Keep one of them."
                )
            paths[each.name] |= by_place
    if fed:
        missing = [each for each in chosen if each.name not in paths and each.kind != "bank"]
        require_series(fed.table, [each.level for each in missing], headings)
        for each in missing:
            notes.append(f"The scenario has no path of {each.noun}, which keeps its baseline.")
    ordered = {name: paths[name] for name in wanted if name in paths}
    past = fed.past if fed else pl.DataFrame()
    return Scenario(ordered, tuple(notes), " and ".join(names) or None, past=past)


def require_second_step(horizon: int) -> None:
    if horizon < 2:
        raise InputError(
            "A scenario cannot change a forecast one quarter ahead, because regressors enter with "
            "a lag and those of the origin are known. Use a horizon of 2 or more."
        )


def _open(source: Source) -> list[RawTable]:
    """Return a source's tables. A workbook may hold the Federal Reserve's on several sheets."""
    if isinstance(source, Mapping):
        try:
            source = pl.DataFrame(dict(source), strict=False)
        except (pl.exceptions.PolarsError, TypeError, ValueError):
            raise InputError(
                "The scenario's columns are not lists of one length. Give each a value for every "
                "quarter."
            ) from None
    if isinstance(source, pl.DataFrame):
        return [frame_table(source, _FRAME)]
    if not isinstance(source, LocationLike):
        kind = type(source).__name__
        raise InputError(f"A scenario cannot be a {kind}. Give a path, or a Polars DataFrame.")
    file = only_file(locate(source))
    headers = find_rows(file, is_fed_header)
    return [read_under(file, each, []) for each in headers] or [read_table(file, ["quarter"])]


def _is_blank(table: RawTable, series: Regressor) -> bool:
    """Return whether a table has a series' column, but nothing in it."""
    columns = [table.text(name) for name in (series.name, series.level) if table.has(name)]
    return bool(columns) and not any(cells.count() for cells in columns)


def _read_paths(
    table: RawTable, quarters: range, regressors: Sequence[Regressor]
) -> list[tuple[Regressor, dict[str, Floats]]]:
    columns = _choose_columns(table, regressors)
    keys = pl.DataFrame({"place": read_places(table), "quarter": read_quarters(table, "quarter")})
    problem = "which an earlier row has for the same place. Keep one of them"
    table.refuse(~keys.to_struct().is_first_distinct(), "quarter", problem)
    return [(each, _paths(table, keys, each, at, quarters)) for each, at in columns.items()]


def _choose_columns(table: RawTable, regressors: Sequence[Regressor]) -> dict[Regressor, str]:
    """Return the column of changes or of levels for each regressor that the table has."""
    series = [each for each in regressors if each.kind != "bank"]
    choice = ", ".join(f"{each.name} or {each.level}" for each in series) or "none"
    known = {"quarter", "state", *(fold(c) for each in series for c in (each.name, each.level))}
    for column in map(fold, table.columns):
        if column in known or not _holds_numbers_or_places(table, column):
            continue
        if column in (fold(each.name) for each in regressors):
            raise InputError(
                f"{table.label} has a column {column!r}, but a bank's own figure stays as at the "
                "origin, and no scenario moves it. Remove that column."
            )
        raise InputError(
            f"{table.label} has a column {column!r}, which is no regressor of this forecast. "
            f"Rename or remove it. Beside quarter and state, the choices are: {choice}."
        )
    columns: dict[Regressor, str] = {}
    for each in series:
        if table.has(each.level) and table.has(each.name):
            raise InputError(
                f"{table.label} has both {each.level} and {each.name}. Give either the level or "
                "its change."
            )
        if table.has(column := each.name if table.has(each.name) else each.level):
            columns[each] = column
    if not columns:
        raise InputError(f"{table.label} has no path. Add a column; the choices are: {choice}.")
    for each in series:
        if each not in columns and any(other.level == each.level for other in columns):
            raise InputError(
                f"{table.label} moves {each.level}, but has no path of {each.name}. Give the "
                f"levels as {each.level}, from which both of its changes follow."
            )
    return columns


def _holds_numbers_or_places(table: RawTable, column: str) -> bool:
    """Tell a column of remarks, which can be ignored, from data under an unknown heading."""
    cells = table.text(column).drop_nulls()
    return holds_places(cells) or any(parse(cells, decimal=mark).count() for mark in ".,")


def _paths(
    table: RawTable, keys: pl.DataFrame, series: Regressor, column: str, quarters: range
) -> dict[str, Floats]:
    """Return one regressor's changes in these quarters, by place."""
    is_level = column != series.name
    values = _values(table, column, series)
    rows = keys.with_columns(value=values).drop_nulls("value").rows()
    known = {(place, quarter): value for place, quarter, value in rows}
    if not known:
        raise InputError(f"{table.label} has no value of {column}. Fill in or remove that column.")
    needed = range(quarters.start - 1, quarters.stop) if is_level else quarters
    paths = {}
    for place in sorted({place for place, _ in known}):
        if lacking := [quarter for quarter in needed if (place, quarter) not in known]:
            raise InputError(
                f"{table.label} has no {column} for {place} in {quarter_label(lacking[0])}. With "
                f"the origin {quarter_label(quarters.start - 1)} and a horizon of "
                f"{len(quarters) + 1}, it must run from {quarter_label(needed[0])} to "
                f"{quarter_label(needed[-1])}. Add the quarter, or change the origin or horizon."
            )
        path = np.array([known[place, quarter] for quarter in needed])
        paths[place] = np.diff(path) if is_level else path
        is_index = series.in_logs and series.kind != "user"  # A user's series may really jump.
        if is_index and np.abs(paths[place]).max() > _LARGEST_LOG_CHANGE:
            raise InputError(
                f"{table.label}: {column} for {place} moves by over 40% in one quarter. Give the "
                f"index's level in every row, or its change as {series.name}."
            )
    return paths


def _values(table: RawTable, column: str, series: Regressor) -> pl.Series:
    """Return a column in its regressor's units, and refuse one that seems to be in others."""
    table.refuse_dashes(column)
    values, is_level = table.numbers(column), column != series.name
    if series.in_logs and is_level:
        problem = f"but a level must be positive, and no percentage. Give changes as dlog_{column}"
        table.refuse((values <= 0) | table.is_percent(column), column, problem)
        return values.log()
    if series.in_logs:
        values = values / 100 if table.is_percent(column) else values
        problem = (
            "which looks like a percentage. Write a fall of 2% in a quarter as -0.02, or give the "
            f"levels as {series.level}"
        )
        table.refuse(values.abs() > _LARGEST_LOG_CHANGE, column, problem)
    elif series.in_points and is_level:
        problem = "which looks like a fraction or a change. Write a rate of 5.6% as 5.6"
        if series.level == "ur":
            table.refuse(values < 1, column, problem)
        elif (values.abs() < _SMALLEST_LIKELY_RATE).all() and not table.is_percent(column):
            table.refuse(values != 0, column, f"{problem}, and so low a rate with a percent sign")
        table.refuse(values > 50, column, "which is no rate in percent. Write 5.6% as 5.6")
    elif series.in_points:
        problem = "which is no change in percentage points. Write a rise from 4% to 5.5% as 1.5"
        table.refuse(values.abs() > _LARGEST_RISE, column, problem)
        if (values.abs() < _SMALLEST_LIKELY_RISE).all() and not table.is_percent(column):
            problem = (
                "and all are so small that they look like fractions. Write a rise from 4% to 5.5% "
                f"as 1.5, or give the rates themselves as {series.level}"
            )
            table.refuse(values != 0, column, problem)
    return values
