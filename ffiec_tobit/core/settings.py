"""Every setting, defined once with its default, its check and its help.

A field is at once a keyword of the functions, a flag of the commands and a key of pipeline files.
This module loads for `--help`, so it imports neither Polars, numba nor Dask.
"""

import math
import re
import warnings
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import Flag, SettingGroup
from ffiec_tobit.core.sampling import DEFAULT_CHAINS, LEAST_SAMPLING, Sampling

FIRST_QUARTER = "2001Q1"
"""The catalog's item codes hold from here on."""
FIRST_FDIC_QUARTER = "1984Q1"
STORE_VARIABLE = "FFIEC_TOBIT_STORE"
EMAIL_VARIABLE, FDIC_KEY_VARIABLE = "FFIEC_TOBIT_EMAIL", "FFIEC_TOBIT_FDIC_KEY"

_MOST_QUARTERS = 200


def _split_names(names: Any) -> Any:
    """Turn `"a, b"` into `["a", "b"]`, and leave anything but text as it is."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return names


def _split_regressors(names: Any) -> Any:
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    return [name for name in names if name != "none"] if isinstance(names, list | tuple) else names


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "none"


def _split_codes(codes: Any) -> Any:
    if _is_none(codes):
        return []
    return [codes] if isinstance(codes, int | float) else _split_names(codes)


def _parse_options(options: list[str]) -> dict[str, Any]:
    """Read `a=1` as text, which the model converts, `a=0,1` as a list and `a=none` as None."""
    parsed: dict[str, Any] = {}
    for option in options:
        name, equals, value = (part.strip() for part in option.partition("="))
        if not name or not equals:
            raise InputError(
                f"The option {option!r} is not NAME=VALUE. Write it like components=10."
            )
        if "," in value or value.startswith("["):
            parsed[name] = _split_names(value.strip("[]()"))
        else:
            parsed[name] = None if value.lower() in ("none", "null") else value
    return parsed


def _tables(given: Any) -> list[Any] | None:
    """Return one or several tables as a list. Each is a file, a frame, or lists by column."""
    if given is None:
        return None
    tables = list(given) if isinstance(given, list | tuple) else [given]
    if any(isinstance(table, int | float) for table in tables):
        raise ValueError("Give a file's path, or a Polars DataFrame")
    return tables or None


def _check_email(address: str | None) -> str | None:
    """Refuse a malformed address without repeating it, as the message may end up in a log."""
    if address and not re.fullmatch(r"[\w.+'-]+@[\w-]+(\.[\w-]+)+", address, re.ASCII):
        raise InputError("The e-mail address for BLS is not valid. Write it like name@example.org.")
    return address


_COMMAS = BeforeValidator(_split_names)


class AsOf(SettingGroup):
    """Which version of a store is read."""

    as_of: Annotated[int | date | datetime | str | None, Flag(None, "VERSION_OR_DATE", str)] = None
    """Read the store as it was: a version's number or tag, or a date or time in UTC. By default
    its current version."""


class RowChoice(SettingGroup):
    """Which rows of a store's table are exported."""

    quarters: Annotated[list[str] | None, _COMMAS, Flag("--quarter", "QUARTERS", list[str])] = None
    """Only these quarters of a store's table, as 2013Q1 or 2013Q1:2014Q1."""

    banks: Annotated[
        list[Annotated[int, Field(ge=0, lt=2**63)]] | None,
        BeforeValidator(_split_codes),
        Flag("--bank", "RSSD", list[str]),
    ] = None
    """Only these banks of a store's table, by their RSSD ids."""


class Tag(SettingGroup):
    """The name that an update gives its version."""

    tag: Annotated[str | None, Flag(metavar="NAME")] = None
    """A name for the new version, which prune then spares."""


class WindowLength(SettingGroup):
    """The length of a window, which is all that `status` needs to know of it."""

    periods: int = Field(10, ge=2, le=_MOST_QUARTERS)
    """T, the quarters to estimate on after the window's start."""


class WindowSettings(WindowLength):
    """How a window is cut from a store."""

    horizon: int = Field(1, ge=1, le=_MOST_QUARTERS)
    """How many quarters to forecast."""

    measure: Annotated[Literal["gross", "net"], Flag(metavar="gross|net")] = "gross"
    """Charge-offs before recoveries, or after them."""

    size_limit: float = Field(1_000_000, gt=0, validate_default=True)  # so that keys see a float
    """The largest mean of a bank's assets over the window, in $ thousands."""

    regressors: Annotated[
        tuple[str, ...], BeforeValidator(_split_regressors), Flag(metavar="NAMES")
    ] = ("dlog_hpi", "d_ur")
    """Changes of the economy (dlog_hpi, d_ur, dlog_income, dlog_cre, d_treasury_3m and others),
    d_NAME or dlog_NAME of your own series, numeric columns of the table indicators, or none. Each
    enters with a lag of one quarter."""


class SampleSettings(WindowSettings):
    """A window, and the rule by which banks enter it."""

    selection: Literal["realtime", "paper"] = "realtime"
    """Which banks: realtime reads nothing dated after the origin, while paper follows the paper
    and looks at the first quarter to forecast."""


class _Categories(SettingGroup):
    categories: Annotated[list[str] | None, _COMMAS, Flag("--category", "NAMES", list[str])] = None
    """Loan categories, such as RRE,CC. By default each one. ALL is a bank's whole book."""


class BacktestSettings(SampleSettings, _Categories):
    """The windows of a backtest."""

    starts: Annotated[list[str] | None, _COMMAS, Flag("--start", "QUARTERS", list[str])] = None
    """Windows by their first quarter, as 2013Q1 or 2013Q1:2014Q1. By default all that the store
    covers."""

    scenario: Annotated[Literal["realised"] | None, Flag(metavar="realised")] = None
    """With realised, the models are told the path that the regressors really took."""


class ForecastSettings(WindowSettings, _Categories):
    """The window of a forecast, and what is asked of it."""

    horizon: int = Field(4, ge=1, le=13)
    """How many quarters to forecast, 1 to 13."""

    origin: Annotated[str | None, Flag(metavar="QUARTER")] = None
    """The last quarter that the forecast may see. By default the newest in the store."""

    threshold: FiniteFloat = Field(1.0, ge=0)
    """The rate, in percent a year, whose chance of being exceeded is p_exceed."""

    minimum_leverage: Annotated[FiniteFloat, Flag(metavar="PERCENT")] = Field(5.0, ge=1, le=50)
    """The leverage ratio, in percent, that p_breach is the chance of falling below."""

    scenario: Annotated[Any, AfterValidator(_tables), Flag(None, "FILE", list[str], list)] = None
    """A file (in Python also a frame) of paths after the origin, with the columns quarter, state
    (optional), and regressors' levels or changes, such as hpi or dlog_hpi. Or give two: a Federal
    Reserve scenario table and its historic table."""


class StepSettings(ForecastSettings, BacktestSettings):
    """The settings of both steps, as flags of a pipeline. Each step checks those that it takes."""

    horizon: int | None = None  # type: ignore[assignment]
    """How many quarters to forecast."""

    scenario: Annotated[Any, Flag(None, "FILE|realised", list[str], list)] = None
    """The file of a forecast's scenario, or realised for a backtest."""


class PanelSettings(SettingGroup):
    """How a user's long table is read."""

    unit: str = "unit"
    """The column of units."""

    period: str = "period"
    """The column of integers, quarters, months or dates, or two such as year,quarter."""

    y: str = "y"
    """The column of outcomes."""

    x: Annotated[list[str] | None, _COMMAS, Flag(metavar="NAMES")] = None
    """The columns of regressors. A row's values enter that row's equation."""

    holdout: int = Field(1, ge=0)
    """How many of the last periods with outcomes are kept from the models and scored. 0 forecasts
    the future."""

    horizon: int | None = Field(None, ge=1, le=100)
    """How many periods to forecast. By default those that the table has left, and at least one."""

    censored: Annotated[bool, Flag("--censored/--uncensored")] = True
    """Whether y is censored at its lower limit. If not, it may be negative."""

    lower: FiniteFloat | None = None
    """Where y is censored from below. By default at 0, and outcomes that pile up at another
    minimum are refused."""

    upper: Annotated[
        FiniteFloat | Literal["auto"] | None,
        BeforeValidator(lambda limit: None if _is_none(limit) or limit == math.inf else limit),
        Flag(metavar="LIMIT|none", takes=str),
    ] = "auto"
    """Where y is censored from above, or none. With auto it is not, and outcomes that pile up at
    their maximum are refused."""

    missing: Annotated[
        list[float] | None, BeforeValidator(_split_codes), Flag(None, "CODE", list[str])
    ] = None
    """Numbers that stand for a missing value in y and the regressors, or none. By default a likely
    code, such as -999, is refused."""

    scale: FiniteFloat | None = Field(None, gt=0)
    """The size of y that priors treat as 1. By default a typical unit's standard deviation over
    time."""

    @property
    def upper_limit(self) -> float:
        return self.upper if isinstance(self.upper, float) else math.inf

    @model_validator(mode="after")
    def _limits_fit_together(self) -> Self:
        if not self.censored and self.lower is not None:
            raise InputError("An uncensored y has no lower limit. Give --lower or --uncensored.")
        if self.censored and self.upper_limit <= (self.lower or 0):
            raise InputError(f"The upper limit {self.upper} is not above the lower one. Raise it.")
        return self


class RunSettings(SettingGroup):
    """What every run takes: which models, how to sample, and where. `run.json` omits the where."""

    models: Annotated[
        list[str] | dict[str, Any] | None, _COMMAS, Flag("--model", "NAMES", list[str])
    ] = None
    """Model names or patterns, such as tobit,hurdle or 'linear-*'; in Python also model objects by
    label. By default cycle for a forecast or under a scenario, and otherwise tobit."""

    options: Annotated[
        dict[str, Any], Flag("--option", "[MODEL.]NAME=VALUE", list[str], _parse_options)
    ] = Field({})
    """The models' own options, by NAME for all of them or by MODEL.NAME for those that match."""

    draws: int | None = Field(None, ge=LEAST_SAMPLING["draws"])
    """Draws kept in each chain; with ess, the cap on them. By default 2,500, and more where a fit
    has not converged by then, up to 72,000 over all chains."""

    ess: int | None = Field(None, ge=LEAST_SAMPLING["ess"])
    """Stop each fit once every parameter has this effective sample size and a good R-hat."""

    burn: int | None = Field(None, ge=LEAST_SAMPLING["burn"])
    """Sweeps dropped at the start of each chain. By default 500."""

    chains: int = Field(DEFAULT_CHAINS, ge=LEAST_SAMPLING["chains"])
    """Chains in each fit. They start far apart, and must agree for the fit to be ok."""

    seed: int = Field(0, ge=0)
    """With a fit's model, category and start, it gives that fit's random numbers."""

    level: float = Field(0.9, gt=0, lt=1)
    """The coverage that set forecasts aim at."""

    keep_draws: bool = False
    """Keep each fit's draws: tables to score or forecast again from, and netCDF for ArviZ."""

    checks: bool = False
    """Check each Tobit fit against its data, for the report."""

    workers: int | None = Field(None, ge=1, exclude=True)
    """Worker processes on this machine. By default one for each core."""

    scheduler: Annotated[Any, Flag(metavar="ADDRESS")] = Field(None, exclude=True)
    """The address of an existing Dask cluster; in Python also a scheduler file or a Client."""

    @property
    def sampling(self) -> Sampling:
        return Sampling(**self.model_dump(include=set(LEAST_SAMPLING)))

    @model_validator(mode="after")
    def _names_one_cluster(self) -> Self:
        if self.workers is not None and self.scheduler is not None:
            raise InputError(
                "Both workers and a scheduler were given. Give workers for a cluster on this "
                "machine, or a scheduler for an existing one."
            )
        return self


class DryRun(SettingGroup):
    """The one control that is also a flag."""

    dry_run: bool = False
    """List the fits and their cost, and change nothing."""


class Controls(DryRun):
    """How a caller follows a run. No pipeline file holds these."""

    progress: Callable[..., None] | None = None
    """Called at each change with an object that has stage, done and total. `live_view` gives the
    commands' own display."""

    notify: Callable[..., None] = warnings.warn
    """Called with each warning about the data."""


class DownloadSettings(SettingGroup):
    """What a refresh asks of the agencies."""

    sources: Annotated[list[str] | None, _COMMAS, Flag("--source", "NAMES", list[str])] = None
    """Only these sources, such as cdr,fhfa,bls. By default all but those that are fetched on
    request, like chicago_fed."""

    since: Annotated[str, Flag(metavar="QUARTER")] = FIRST_FDIC_QUARTER
    """The first quarter to download. Call reports begin in 2001Q1, and FDIC's financials give the
    quarters that have none, and the thrifts before 2012."""

    recheck: int = Field(4, ge=0)
    """How many of the newest quarters to download again, in case of amendments."""

    recheck_old: Annotated[
        list[str] | None, _COMMAS, Flag("--recheck-old", "QUARTERS", list[str])
    ] = None
    """Older quarters to download again, as 2013Q1, 2013Q1:2014Q4 or all. Banks amend for years."""

    all_items: bool = False
    """Keep every item of every schedule, and not just the catalog's. The store remembers it."""

    email: Annotated[str | None, AfterValidator(_check_email), Flag(variable=EMAIL_VARIABLE)] = None
    """Your address. It goes to BLS alone, which demands it."""

    offline: bool = False
    """Contact nobody: check the files in STORE/raw against their checksums, and ingest them."""

    timeout: float = Field(120, gt=0, le=86_400)
    """Seconds for which a server may stay silent."""

    retries: int = Field(4, ge=0)
    """Further tries after a fault that may pass."""
