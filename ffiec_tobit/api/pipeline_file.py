"""A pipeline file: a run written as YAML, and checked before anything is done."""

import os
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

import yaml
from pydantic import ValidationError

from ffiec_tobit.api.pipeline_steps import Pipeline
from ffiec_tobit.api.pipeline_variables import reworded, substitute
from ffiec_tobit.api.recorded_run import check_out, find_record, pinned, recorded_keys
from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.core.keywords import SettingGroup, cause_of, flag_name
from ffiec_tobit.core.settings import (
    STORE_VARIABLE,
    BacktestSettings,
    ForecastSettings,
    RunSettings,
    StepSettings,
)
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.storage.documents import read_yaml
from ffiec_tobit.storage.locations import Location, LocationLike, locate

_PLACES = ("store", "out", "as_of", "tag")
_WINDOW_STEPS: dict[str, type[SettingGroup]] = {
    "backtest": BacktestSettings,
    "forecast": ForecastSettings,
}


def shipped_pipelines() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped_path("pipelines").glob("*.yaml"))}


def load_pipeline(
    name: LocationLike, secrets: dict[str, str] | None = None, /, **keywords: Any
) -> Pipeline:
    """Read a shipped pipeline, a file or a run's record. Keywords of `run_pipeline` replace keys.

    `secrets` gains the values that no later error may show, each with what to show instead.
    """
    shipped = shipped_pipelines()
    file = shipped[name] if isinstance(name, str) and name in shipped else locate(name)
    if record := find_record(file):
        check_out(keywords.get("out"), file)
        root, keys = yaml.Node("", [], None, None), recorded_keys(record, file)
    elif file.is_file():
        root, keys = _read(file)
    else:
        raise NotFoundError(
            f"There is no pipeline {name}. Give a YAML file, a run.json, or one of "
            f"{', '.join(shipped)}."
        )
    if isinstance(keys.get("models"), dict):  # only Python can give model objects by name
        raise _fault(file, _line_of(root, ["models"]), "models must be a list of names")
    overrides = RunSettings.share_of(keywords)
    overrides |= {key: keywords[key] for key in _PLACES if keywords.get(key) is not None}
    if overrides.keys() & {"workers", "scheduler"}:
        overrides = {"workers": None, "scheduler": None} | overrides
    within = _by_step(StepSettings.share_of(keywords), keys, file)
    if "options" in overrides and isinstance(keys.get("options"), dict):
        within["options"] = dict(overrides.pop("options"))

    # What a keyword replaces needs no variable, and a keyword's own text is left as it is.
    keys = _without(keys, overrides) | {key: _without(keys[key], within[key]) for key in within}
    secrets = {} if secrets is None else secrets
    with reworded(secrets):
        if record is None:
            substitute(keys, lambda path, cause: _fault(file, _line_of(root, path), cause), secrets)
        keys |= overrides | {key: keys[key] | within[key] for key in within}
        if keys.get("store") is None and not keys.keys() & {"simulate", "monte_carlo"}:
            keys["store"] = os.environ.get(STORE_VARIABLE) or None
        try:
            steps = Pipeline.model_validate(keys)
        except ValidationError as error:
            path, cause = _first_problem(error)
            line = None if path and path[0] in overrides else _line_of(root, path)
            raise _fault(file, line, cause) from None
    if steps.as_of is not None:  # What is ingested now would not be read.
        steps = steps.model_copy(update={"ingest": None, "refresh": None, "tag": None})
    return pinned(steps, record, keywords) if record else steps


def _without(section: dict[str, Any] | None, names: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in (section or {}).items() if key not in names}


def _by_step(
    settings: Mapping[str, Any], keys: Mapping[str, Any], file: Location
) -> dict[str, dict[str, Any]]:
    """Give each setting to those of the file's backtest and forecast that take it."""
    shares: dict[str, dict[str, Any]] = {step: {} for step in _WINDOW_STEPS if step in keys}
    for name, value in settings.items():
        takers = [step for step, group in _WINDOW_STEPS.items() if name in group.model_fields]
        if name == "scenario" and value is not None:
            texts = value if isinstance(value, list) else [value]
            is_realised = [isinstance(each, str) and each == "realised" for each in texts] == [True]
            takers, value = (["backtest"], "realised") if is_realised else (["forecast"], value)
        if value is not None and not shares.keys() & takers:
            flag = flag_name(name, StepSettings.model_fields[name])
            raise InputError(
                f"The pipeline {file} has no {' or '.join(takers)} to take this {flag}. Drop it."
            )
        for step in shares.keys() & takers:
            shares[step][name] = value
            if value is not None:  # A fault in it is then not blamed on the file.
                _WINDOW_STEPS[step].among({name: value})
    return {step: own for step, own in shares.items() if isinstance(keys[step], dict | None)}


def _first_problem(error: ValidationError) -> tuple[Sequence[str | int], str]:
    # A misspelt key is often the cause of the other faults.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path, cause = problem["loc"], cause_of(problem)
    # pydantic adds places in lists, and the names of its own validators, to a path.
    names = list(filter(str.isidentifier, map(str, path[:-1])))
    if problem["type"] == "extra_forbidden":
        return path, _unknown_key(names, str(path[-1]))
    names += filter(str.isidentifier, map(str, path[-1:]))
    return path, f"{'.'.join(names)}: {cause}" if names else cause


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
            if "but got '{'" in cause:
                cause += "; within [] or {}, put a ${NAME} in quotes"
        raise _fault(file, line, f"it is not valid YAML ({cause})") from None
    if root is None or not isinstance(keys, dict):
        raise _fault(file, None, "it holds no keys")
    for key in _repeated_keys(root):
        raise _fault(file, key.start_mark.line + 1, f"the key {key.value} comes twice")
    return root, keys


def _repeated_keys(root: yaml.Node) -> Iterator[yaml.Node]:
    """Yield each key that comes a second time, which would silently replace the first."""
    steps = [value for _, value in root.value]
    listed = [item for step in steps if isinstance(step, yaml.SequenceNode) for item in step.value]
    for mapping in (root, *steps, *listed):
        if isinstance(mapping, yaml.MappingNode):
            first = {key.value: key for key, _ in reversed(mapping.value)}
            yield from (key for key, _ in mapping.value if first[key.value] is not key)


def _line_of(node: yaml.Node, path: Sequence[str | int]) -> int | None:
    line = None
    for name in path:
        if isinstance(node, yaml.SequenceNode) and name in range(len(node.value)):
            node = node.value[name]
            line = node.start_mark.line + 1
            continue
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for key, value in pairs:
            if key.value == str(name):
                line, node = key.start_mark.line + 1, value
    return line


def _unknown_key(section: Sequence[str], key: str) -> str:
    owner: Any = Pipeline.model_fields[section[0]].annotation if section else Pipeline
    while get_args(owner):  # The step may be optional, annotated or in a list or a mapping.
        owner = get_args(owner)[get_origin(owner) is dict]
    known = list(owner.model_fields)
    close = get_close_matches(key, known, n=1)
    hint = f"Perhaps you mean {close[0]}" if close else f"The keys there are {', '.join(known)}"
    return f"there is no key {'.'.join([*section, key])}. {hint}"
