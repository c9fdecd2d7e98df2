"""A pipeline file: a run written as YAML, and checked before anything is done."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import yaml
from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, model_validator

from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.core.keywords import SettingGroup, cause_of
from ffiec_tobit.core.settings import (
    BacktestSettings,
    DownloadSettings,
    ForecastSettings,
    RunSettings,
)
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.storage.documents import read_yaml
from ffiec_tobit.storage.locations import Location, LocationLike, locate

_SECTIONS = ("simulate", "refresh", "backtest", "forecast", "monte_carlo")


def _located(given: Any) -> Location:
    if not isinstance(given, LocationLike):
        raise ValueError("it must be a path")
    return locate(given)


UserPath = Annotated[Location, PlainValidator(_located)]


class Simulation(SettingGroup):
    """The arguments of `write_agency_files`, which has the defaults."""

    first: str | None = None
    last: str | None = None
    n_banks: int | None = Field(None, le=20_000)
    seed: int | None = Field(None, ge=0)


class MonteCarlo(SettingGroup):
    """The designs of the Monte Carlo study, and its size."""

    zeros: list[Literal[45, 60, 75]] = Field([45, 60, 75], min_length=1)
    repetitions: int = Field(100, ge=1, le=10_000)
    units: int = Field(1000, ge=10, le=1_000_000)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _set_keys(section: Any) -> Any:
    if not isinstance(section, dict):
        return {} if section is None else section
    return {key: value for key, value in section.items() if value is not None}


class Pipeline(RunSettings):
    """Steps that fill a store, then one run. The other keys are the run's settings."""

    description: str = ""
    store: UserPath | None = None
    out: UserPath
    catalog: UserPath | None = None
    simulate: Simulation | None = None
    ingest: Annotated[list[UserPath], BeforeValidator(_as_list)] | None = None
    refresh: DownloadSettings | None = None
    backtest: BacktestSettings | None = None
    forecast: ForecastSettings | None = None
    monte_carlo: MonteCarlo | None = None
    report: bool = False

    @model_validator(mode="before")
    @classmethod
    def _bare_keys_take_defaults(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {key: _set_keys(value) if key in _SECTIONS else value for key, value in keys.items()}

    @model_validator(mode="after")
    def _steps_fit_together(self) -> Self:
        if bool(self.monte_carlo) == bool(self.backtest or self.forecast):
            raise ValueError("it must have the key backtest, forecast or both, or else monte_carlo")
        if self.simulate and (self.store or self.ingest or self.refresh):
            raise ValueError("simulate makes a store of its own, so drop store, ingest and refresh")
        if self.monte_carlo and (self.store or self.simulate or self.ingest or self.refresh):
            raise ValueError("monte_carlo reads no store, so drop the keys for one")
        if not (self.store or self.simulate or self.monte_carlo):
            raise ValueError("it names no store")
        return self


def shipped_pipelines() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped_path("pipelines").glob("*.yaml"))}


def load_pipeline(name: LocationLike, **overrides: Any) -> Pipeline:
    """Read a shipped pipeline by name, or a file. `overrides` replace its top-level keys."""
    shipped = shipped_pipelines()
    file = shipped[name] if isinstance(name, str) and name in shipped else locate(name)
    if not file.is_file():
        raise NotFoundError(
            f"There is no pipeline {name}. Give a YAML file, or one of {', '.join(shipped)}."
        )
    root, keys = _read(file)
    if isinstance(keys.get("models"), dict):  # only Python can give model objects by name
        raise _fault(file, _line_of(root, ["models"]), "models must be a list of names")
    if overrides.keys() & {"workers", "scheduler"}:
        overrides = {"workers": None, "scheduler": None} | overrides
    if "options" in overrides and isinstance(keys.get("options"), dict):
        overrides["options"] = keys["options"] | dict(overrides["options"])
    try:
        return Pipeline.model_validate(keys | overrides)
    except ValidationError as error:
        # A misspelt key is often the cause of the other faults.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        path, cause = problem["loc"], cause_of(problem)
        if problem["type"] == "extra_forbidden":
            cause = _unknown_key(path)
        elif path:
            # pydantic adds the names of its own validators to a path.
            cause = f"{'.'.join(filter(str.isidentifier, map(str, path)))}: {cause}"
        line = None if path and path[0] in overrides else _line_of(root, path)
        raise _fault(file, line, cause) from None


def _fault(file: Location, line: int | None, cause: str) -> InputError:
    place = f"{file}, line {line}" if line else file
    return InputError(f"The pipeline {place}: {cause}. Correct it and try again.")


def _read(file: Location) -> tuple[yaml.Node, dict[str, Any]]:
    try:
        keys = read_yaml(file)
        root = yaml.compose(file.read_bytes(), yaml.SafeLoader)
    except StorageError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        line, cause = None, str(error).splitlines()[0]
        if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
            line, cause = error.problem_mark.line + 1, error.problem or cause
        raise _fault(file, line, f"it is not valid YAML ({cause})") from None
    if root is None or not isinstance(keys, dict):
        raise _fault(file, None, "it holds no keys")
    for key in _repeated_keys(root):
        raise _fault(file, key.start_mark.line + 1, f"the key {key.value} comes twice")
    return root, keys


def _repeated_keys(root: yaml.Node) -> Iterator[yaml.Node]:
    """Yield each key that comes a second time, which would silently replace the first."""
    for mapping in (root, *(value for _, value in root.value)):
        if isinstance(mapping, yaml.MappingNode):
            first = {key.value: key for key, _ in reversed(mapping.value)}
            yield from (key for key, _ in mapping.value if first[key.value] is not key)


def _line_of(node: yaml.Node, path: Sequence[str | int]) -> int | None:
    line = None
    for name in path:
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for key, value in pairs:
            if key.value == str(name):
                line, node = key.start_mark.line + 1, value
    return line


def _unknown_key(path: Sequence[str | int]) -> str:
    *section, key = map(str, path)
    owner = get_args(Pipeline.model_fields[section[0]].annotation)[0] if section else Pipeline
    known = list(owner.model_fields)
    close = get_close_matches(key, known, n=1)
    hint = f"Perhaps you mean {close[0]}" if close else f"The keys there are {', '.join(known)}"
    return f"there is no key {'.'.join([*section, key])}. {hint}"
