"""The regressors that a catalog offers, and what is known of each.

A column `d_X` or `dlog_X` of the table `regressors` is the change of a series of the economy. A
numeric column of `indicators` is a bank's own figure.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources.catalog import Catalog, load_catalog

CHANGE, LOG_CHANGE = "d_", "dlog_"
NATIONAL_TABLE, USER_TABLE, BANK_TABLE = "national_economy", "user_series", "indicators"


class StateSeries(NamedTuple):
    noun: str
    title: str
    tables: tuple[str, ...]
    harm: int


STATE_SERIES = {
    "hpi": StateSeries("house prices", "FHFA house prices", ("house_prices",), -1),
    "ur": StateSeries("unemployment", "BLS unemployment", ("unemployment",), 1),
    "income": StateSeries(
        "income",
        "BEA income with FRED's PCE price index",
        ("income", "population", "price_index"),
        -1,
    ),
}
"""The series that have a formula of their own in `store/regressors.py`."""


class Regressor(NamedTuple):
    """A name that `--regressors` takes.

    Attributes:
        level: The series whose quarterly change it is. A bank's own figure is its own level.
        noun: What messages call the series.
        title: What messages call its data in a store.
        tables: The tables that a series is derived from.
        harm: The sign of a change that harms banks, or 0 if that is not known.
        remedy: What a user can do about a store that lacks it, unless that is to refresh.
    """

    name: str
    kind: Literal["state", "nation", "user", "bank"]
    level: str
    noun: str
    title: str
    tables: tuple[str, ...] = ()
    harm: int = 0
    remedy: str = ""

    @property
    def in_logs(self) -> bool:
        return self.name == LOG_CHANGE + self.level

    @property
    def in_points(self) -> bool:
        """Whether it is the change of a rate in percent."""
        return self.kind in ("state", "nation") and not self.in_logs

    @property
    def notable(self) -> float:
        """The least change of its level that matters. In a user's own units, any may."""
        return 0.05 if self.in_logs else float(self.in_points)

    def write(self, change: float, unit: str = " points") -> str:
        """Return a change as text: in percent if it is in logs, and a rate's in `unit`."""
        if self.in_logs:
            return f"{np.expm1(change):+z.0%}"
        return f"{change:+z.1f}{unit}" if self.in_points else f"{change:+z.3g}"


def regressor(name: str, catalog: Catalog | None = None) -> Regressor:
    """Describe a regressor. A change of a series that the catalog lacks is taken for the user's."""
    catalog = catalog or load_catalog()
    if name in bank_figures(catalog) or not name.startswith((CHANGE, LOG_CHANGE)):
        remedy = (
            "It needs call reports with all their schedules, or FDIC's financials with its fields."
        )
        return Regressor(name, "bank", name, name, f"{name} of most banks", remedy=remedy)
    level = name.partition("_")[2]
    if level in STATE_SERIES:
        return Regressor(name, "state", level, *STATE_SERIES[level])
    if level in catalog.user_series or level not in catalog.tables["regressors"].columns:
        remedy = f"Ingest the whole series with --series {level}."
        return Regressor(name, "user", level, level, f"series {level}", (USER_TABLE,), 0, remedy)
    about = catalog.tables["regressors"].columns[level].about
    noun, title = about[0].lower() + about[1:], f"{level} from the Federal Reserve's historic table"
    # A fall of prices harms banks. Interest rates can do so by moving either way.
    harm = -1 if name.startswith(LOG_CHANGE) else 0
    return Regressor(name, "nation", level, noun, title, (NATIONAL_TABLE,), harm)


def changes(catalog: Catalog) -> list[Regressor]:
    """Return the regressors in the table `regressors`."""
    names = catalog.tables["regressors"].columns
    return [regressor(name, catalog) for name in names if name.startswith((CHANGE, LOG_CHANGE))]


def bank_figures(catalog: Catalog) -> list[str]:
    """Return the regressors in the table `indicators`."""
    columns = catalog.tables[BANK_TABLE].columns
    numeric = (name for name, column in columns.items() if column.type in ("integer", "real"))
    return [name for name in numeric if name not in ("unit", "cert")]


def of_economy(names: Sequence[str], catalog: Catalog) -> list[str]:
    """Return those of these regressors that are columns of the table `regressors`."""
    return [name for name in names if regressor(name, catalog).kind != "bank"]


def check_regressors(names: Sequence[str], catalog: Catalog) -> None:
    known = [each.name for each in changes(catalog)]
    for name in names:
        if name not in (*known, *bank_figures(catalog)) or list(names).count(name) > 1:
            raise InputError(
                f"{name!r} is not a regressor, or is named twice. Choose from {', '.join(known)} "
                f"and the numeric columns of the table {BANK_TABLE}, or store a series of your own "
                "with `ingest --series`."
            )
