"""The content of `run.json`. A key that an older release did not write takes its default."""

import json
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.store.version_record import Stamp

FORMAT = "ffiec-tobit run"
FORMAT_VERSION = 1
NEW = "new"
"""The reason for a fit that a folder has never held."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class RecordedSettings(BaseModel):
    """How a run was made. These are the settings that the package reads back; there are more.

    Attributes:
        origin: The quarter that a forecast is from. Other runs have none.
        scenario: A forecast's paths by column, or `realised` in a backtest.
        scenario_by_state: The states' paths that stood for the Federal Reserve's national ones.
        scenario_direction: Positive if the scenario's economy gets worse, negative if better.
        partial_origin: A caution that the origin lacks many of its banks.
        cautions: By model, why not to rely on it under the scenario.
        advice: By model, what would help if it cannot be relied on.
        extrapolation: The one among the `warnings` that regressors are out of range.
    """

    model_config = ConfigDict(extra="allow")

    store: str | None = None
    models: list[str] = []
    categories: list[str] = []
    origin: str | None = None
    periods: int = 0
    horizon: int | None = None
    measure: str = "gross"
    threshold: float = 1.0
    minimum_leverage: float = 5.0
    size_limit: float = 1_000_000
    level: float = 0.9
    censored: bool = True
    lower: float | None = None
    scenario: Any = None
    scenario_by_state: dict[str, dict[str, list[float]]] = {}
    scenario_name: str | None = None
    scenario_direction: int | None = None
    states_lacking: list[str] = []
    partial_origin: str | None = None
    cautions: dict[str, str] = {}
    advice: dict[str, str] = {}
    warnings: list[str] = []
    extrapolation: str | None = None

    @property
    def forecast_start(self) -> str | None:
        """The start of the window that ends at the origin."""
        return self.origin and quarter_label(parse_quarter(self.origin) - self.periods)

    @property
    def losses(self) -> str:
        """What the loan books' losses are called."""
        return "net charge-offs" if self.measure == "net" else "charge-offs"


class Counts(BaseModel):
    """The fits in the grid, and what the latest command did about them."""

    fits: int = 0
    reused: int = 0
    set_aside: int = 0
    fitted: int = 0


class PipelineRecord(BaseModel):
    """Whether a pipeline writes a report, its other files, and the sources it could not refresh."""

    report: bool = False
    exhibits: bool = False
    model_keys: dict[str, Any] = {}
    """If it fits variants, its `variants` and `options`, which a repeat needs."""
    files: list[str] = []
    unrefreshed: list[str] = []
    expected: dict[str, str] = {}
    """In a repeat, the hashes of the first run's result files."""


class EarlierVersions(BaseModel):
    """Fits, by the stems of their files, that other versions made than the record's own."""

    versions: dict[str, str]
    fits: list[str]


class RunRecord(BaseModel):
    """docs/tables.md describes each key. `files` has the hash of each file in the folder."""

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    command: str
    simulated: bool
    status: str = "running"
    seconds: float | None = None
    started: str | None = None
    settings: RecordedSettings = RecordedSettings()
    models: dict[str, dict[str, str]] = {}
    counts: Counts = Counts()
    skipped: list[dict[str, str]] = []
    pipeline: PipelineRecord | None = None
    refits: dict[str, int] = {}
    repeat: dict[str, Any] = {}
    store_version: Stamp | None = None
    inputs: dict[str, str] = {}
    versions: dict[str, str] = {}
    earlier_versions: list[EarlierVersions] = []
    estimates: dict[str, str] = {}
    files: dict[str, str] | None = None

    @property
    def is_finished(self) -> bool:
        return self.status == "finished"

    @property
    def table_files(self) -> dict[str, str]:
        """The hashes of the tables' files by `table/name`. They are unknown while a run works."""
        if self.status == "running" or self.files is None:
            return {}
        return {name: each for name, each in self.files.items() if name.count("/") == 1}

    @property
    def is_as_expected(self) -> bool | None:
        """Whether a repeat has the first run's result files, to the bit. None for other runs."""
        if not (expected := self.pipeline.expected if self.pipeline else None):
            return None
        return expected.items() <= self.table_files.items()

    def as_dict(self) -> dict[str, Any]:
        settings = self.settings.model_dump(exclude_unset=True)
        return self.model_dump(exclude_none=True) | {"settings": settings}

    def as_json(self) -> bytes:
        return (json.dumps(self.as_dict(), indent=2, default=str) + "\n").encode()
