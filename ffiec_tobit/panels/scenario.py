"""Paths of local conditions after the forecast origin, national or by state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.quarters import quarter_label
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import TextTable, fold
from ffiec_tobit.tables.files import only_file
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import frame_table, read_table

NATIONAL = "US"
_PLACES = {
    **dict.fromkeys(("", "us", "usa", "all", "national", "united states"), NATIONAL),
    **{fold(name): code for code, state in STATES.items() for name in (code, state.name)},
}


class _Regressor(NamedTuple):
    """The column of which it is the change, and whether it is that of the log."""

    level: str
    in_logs: bool


_REGRESSORS = {
    "dlog_hpi": _Regressor("hpi", in_logs=True),
    "d_ur": _Regressor("ur", in_logs=False),
    "dlog_income": _Regressor("income", in_logs=True),
}
_LARGEST_LOG_CHANGE = 0.5


@dataclass(frozen=True, eq=False)
class Scenario:
    """Changes in the quarters after the origin. Each enters the forecast of the quarter after it.

    Attributes:
        paths: By regressor and then by place, H - 1 changes. A state's path replaces the
            national one; what has neither keeps the baseline.
    """

    paths: dict[str, dict[str, Floats]]

    def apply(self, sample: Sample) -> Sample:
        panel, states = sample.panel, sample.units["state"].fill_null("").to_numpy()
        x = panel.x.copy()
        for name, by_place in self.paths.items():
            beyond_first_step = x[:, panel.n_periods + 2 :, panel.x_names.index(name)]
            for place in sorted(by_place, key=lambda place: place != NATIONAL):
                beyond_first_step[(states == place) | (place == NATIONAL)] = by_place[place]
        return replace(sample, panel=replace(panel, x=x))

    def as_lists(self) -> dict[str, dict[str, list[float]]]:
        return {
            name: {place: path.tolist() for place, path in by_place.items()}
            for name, by_place in self.paths.items()
        }


def read_scenario(
    source: pl.DataFrame | str | Path, origin: int, horizon: int, regressors: Sequence[str]
) -> Scenario:
    """Read a table of `quarter`, perhaps `state`, and levels or changes of the regressors."""
    if horizon < 2:
        raise InputError(
            "A scenario cannot change a forecast one quarter ahead, because regressors enter with "
            "a lag and those of the origin are known. Use a horizon of 2 or more."
        )
    if isinstance(source, pl.DataFrame):
        table = frame_table(source, "The scenario")
    else:
        table = read_table(only_file(Path(source)), ["quarter"])
    columns = _choose_columns(table, regressors)
    keys = pl.DataFrame({"place": _places(table), "quarter": read_quarters(table, "quarter")})
    table.refuse(
        ~keys.to_struct().is_first_distinct(),
        "quarter",
        "which an earlier row has for the same place. Keep one of them",
    )
    quarters = range(origin + 1, origin + horizon)
    return Scenario({name: _paths(table, keys, name, at, quarters) for name, at in columns.items()})


def _choose_columns(table: TextTable, regressors: Sequence[str]) -> dict[str, str]:
    """For each regressor that the table has, its column of changes or of levels."""
    meanings = {column: name for name in regressors for column in (name, _REGRESSORS[name].level)}
    choice = ", ".join(f"{name} or {_REGRESSORS[name].level}" for name in regressors) or "none"
    columns: dict[str, str] = {}
    for column in map(fold, table.columns):
        if column in ("quarter", "state"):
            continue
        if column not in meanings:
            raise InputError(
                f"{table.label} has a column {column!r}, which is no regressor of this forecast. "
                f"Rename or remove it. Beside quarter and state, the choices are: {choice}."
            )
        if columns.setdefault(meanings[column], column) != column:
            raise InputError(
                f"{table.label} has both {columns[meanings[column]]} and {column}. Give either "
                "the level or its change."
            )
    if not columns:
        raise InputError(f"{table.label} has no path. Add a column; the choices are: {choice}.")
    return columns


def _places(table: TextTable) -> pl.Series:
    if not table.has("state"):
        return pl.repeat(NATIONAL, table.cells.height, eager=True)
    places = pl.Series([_PLACES.get(fold(cell or "")) for cell in table.text("state")])
    problem = "which is no state. Write a postal code like CA, or US for the nation,"
    table.refuse(places.is_null(), "state", problem)
    return places


def _paths(
    table: TextTable, keys: pl.DataFrame, name: str, column: str, quarters: range
) -> dict[str, Floats]:
    values, is_level, in_logs = table.numbers(column), column != name, _REGRESSORS[name].in_logs
    if in_logs and is_level:
        table.refuse(values <= 0, column, "but a level must be positive. Correct it")
        values = values.log()
    elif in_logs:
        problem = "which looks like a percentage. Write a fall of 2% in a quarter as -0.02"
        table.refuse(values.abs() > _LARGEST_LOG_CHANGE, column, problem)
    known = {
        key: value for key, value in zip(keys.rows(), values, strict=True) if value is not None
    }
    if not known:
        raise InputError(f"{table.label} has no value of {column}. Fill in or remove that column.")
    needed = range(quarters.start - is_level, quarters.stop)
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
    return paths
