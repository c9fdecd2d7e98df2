"""The keys of a pipeline, and how its steps fit together."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ffiec_tobit.core.keywords import SettingGroup
from ffiec_tobit.core.settings import (
    STORE_VARIABLE,
    AsOf,
    BacktestSettings,
    DownloadSettings,
    ForecastSettings,
    RowChoice,
    RunSettings,
    Tag,
)
from ffiec_tobit.models.registry import MODEL_NAMES
from ffiec_tobit.reports.result_files import comparison_target, export_target
from ffiec_tobit.storage.locations import Location, LocationLike, locate

_RUNS = ("backtest", "forecast", "monte_carlo")
_SECTIONS = ("simulate", "refresh", *_RUNS, "compare")
_STEPS = ("simulate", "ingest", "refresh", *_RUNS, "report", "exhibits", "export", "compare")


def _located(given: Any) -> Location:
    if not isinstance(given, LocationLike):
        raise ValueError("it must be a path")
    return locate(given)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def _set_keys(section: Any) -> Any:
    if not isinstance(section, dict):
        return {} if section is None else section
    return {key: value for key, value in section.items() if value is not None}


def _short_for(key: str) -> BeforeValidator:
    """Let a step that needs only this key be written as its value."""
    return BeforeValidator(lambda step: _set_keys(step if isinstance(step, dict) else {key: step}))


def _whole_numbers(given: Any) -> Any:
    """Convert the text of a variable, as pydantic does not for a choice of numbers."""
    items = given.split(",") if isinstance(given, str) else given
    if not isinstance(items, list):
        return items
    return [int(each) if str(each).strip().isdecimal() else each for each in items]


UserPath = Annotated[Location, PlainValidator(_located)]
UserPaths = Annotated[list[UserPath], BeforeValidator(_as_list)]


class Simulation(SettingGroup):
    """The arguments of `write_agency_files`, which has the defaults."""

    first: str | None = None
    last: str | None = None
    n_banks: int | None = Field(None, le=20_000)
    seed: int | None = Field(None, ge=0)


class MonteCarlo(SettingGroup):
    """The designs of the Monte Carlo study, and its size."""

    zeros: Annotated[list[Literal[45, 60, 75]], BeforeValidator(_whole_numbers)] = Field(
        [45, 60, 75], min_length=1
    )
    repetitions: int = Field(100, ge=1, le=10_000)
    units: int = Field(1000, ge=10, le=1_000_000)


class Ingestion(SettingGroup):
    """The arguments of `ingest`."""

    paths: UserPaths
    all_items: bool = False
    series: str | dict[str, UserPath] | None = None


class Export(RowChoice):
    """The flags of the command `export`. `source` tells the store's `banks` from the run's."""

    out: UserPath
    table: str = "forecasts"
    layout: str = "flat"
    source: Literal["run", "store"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_table_of_store(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"table": "indicators"} | keys if keys.get("source") == "store" else keys

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        export_target(self.out, self.table, self.layout)
        return self


class Comparison(SettingGroup):
    """The flags of the command `compare`. The pipeline's own run comes before the other `runs`."""

    out: Annotated[UserPath, AfterValidator(comparison_target)]
    baseline: str | None = None
    runs: UserPaths = Field([])


class Variant(SettingGroup):
    """A model with options of its own."""

    model: str
    options: dict[str, Any] = Field({})

    @model_validator(mode="after")
    def _names_a_model(self) -> Self:
        if self.model not in MODEL_NAMES:
            raise ValueError(f"there is no model named {self.model!r}")
        return self


class Pipeline(RunSettings, AsOf, Tag):
    """Steps that fill a store, then one run and its files. Other keys are the run's settings."""

    description: str = ""
    store: UserPath | None = None
    out: UserPath
    catalog: UserPath | None = None
    simulate: Simulation | None = None
    ingest: Annotated[Ingestion, _short_for("paths")] | None = None
    refresh: DownloadSettings | None = None
    backtest: BacktestSettings | None = None
    forecast: ForecastSettings | None = None
    monte_carlo: MonteCarlo | None = None
    variants: dict[str, Variant] = Field({})
    report: bool = False
    exhibits: bool = False
    export: Annotated[list[Annotated[Export, _short_for("out")]], BeforeValidator(_as_list)] = (
        Field([])
    )
    compare: Annotated[Comparison, _short_for("out")] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_keys_take_defaults(cls, keys: dict[str, Any]) -> dict[str, Any]:
        sections = {key: _set_keys(keys[key]) for key in _SECTIONS if key in keys}
        # A misspelt key stays, to be refused.
        unset = [key for key in cls.model_fields if keys.get(key) is None]
        if keys.get("ingest") == []:
            unset.append("ingest")
        return {key: value for key, value in keys.items() if key not in unset} | sections

    @model_validator(mode="after")
    def _steps_fit_together(self) -> Self:
        if bool(self.monte_carlo) == bool(self.backtest or self.forecast):
            raise ValueError("it must have the key backtest, forecast or both, or else monte_carlo")
        if self.simulate and (self.store or self.ingest or self.refresh):
            raise ValueError("simulate makes a store of its own, so drop store, ingest and refresh")
        if self.monte_carlo and (self.store or self.simulate or self.ingest or self.refresh):
            raise ValueError("monte_carlo reads no store, so drop the keys for one")
        if not (self.store or self.simulate or self.monte_carlo):
            raise ValueError(f"it names no store, and neither does --store or {STORE_VARIABLE}")
        if self.exhibits and self.forecast:
            raise ValueError("exhibits are of a backtest or monte_carlo alone, so drop forecast")
        if taken := sorted(self.variants.keys() & MODEL_NAMES):
            raise ValueError(f"{taken[0]} is a model's name, so give the variant another")
        if self.is_simulated and self.as_of is not None:
            raise ValueError("it simulates its data, so drop as_of")
        if self.tag is not None and not (self.ingest or self.refresh):
            raise ValueError(
                "tag names the version that ingest or refresh makes, and it has neither"
            )
        return self

    @property
    def command(self) -> str:
        """The kind of run that it makes."""
        return next(name for name in _RUNS if getattr(self, name))

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulate or self.monte_carlo)

    @property
    def expected_files(self) -> dict[str, str]:
        """The hashes that its result files should get, where those are known."""
        return {}

    @property
    def store_path(self) -> Location:
        return self.store or self.out / "store"

    @property
    def step_names(self) -> list[str]:
        return [name for name in _STEPS if getattr(self, name)]

    @property
    def files(self) -> list[Location]:
        """What `export` and `compare` write."""
        return [step.out for step in (*self.export, self.compare) if step]
