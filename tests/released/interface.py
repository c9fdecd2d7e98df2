"""The names that a user's program may rely on.

`python -m tests.released.interface` adds today's to interface.yaml, and removes none.
"""

import inspect
import re
import typing
from importlib import import_module
from pathlib import Path

import typer
import yaml

import ffiec_tobit
from ffiec_tobit.cli.app import app
from ffiec_tobit.models.registry import MODEL_NAMES

RECORD = Path(__file__).with_name("interface.yaml")
FROM_SUBMODULES = (
    "synthetic.agency_files.write_agency_files",
    "models.hierarchical_ar.model.HierarchicalAR",
    "models.linear.forecasts.evaluation_table",
    "models.linear.forecasts.point_forecasts",
    "models.linear.forecasts.poolability_test",
    "models.score_tobit.series.ScoreTobit",
    "models.score_tobit.state_space.StateSpaceTobit",
)


def arguments(function):
    """Keywords by name, and positional arguments by place and name."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{place} {argument.name}"
        elif argument.kind is argument.KEYWORD_ONLY:
            yield argument.name
        elif typing.get_origin(argument.annotation) is typing.Unpack:
            yield from typing.get_args(argument.annotation)[0].__annotations__


def public_objects():
    for name in ffiec_tobit.__all__:
        yield name, getattr(ffiec_tobit, name)
    for path in FROM_SUBMODULES:
        module, name = path.rsplit(".", 1)
        yield path, getattr(import_module(f"ffiec_tobit.{module}"), name)


def names_in_the_manual():
    pages = (Path(__file__).parents[2] / "docs").rglob("*.md")
    return {name for page in pages for name in re.findall(r"[`.]([a-z]\w*)", page.read_text())}


def current():
    documented = names_in_the_manual()
    names = {"models": list(MODEL_NAMES)}
    for name, value in public_objects():
        names[name] = [] if value is ffiec_tobit.InputError else list(arguments(value))
        if inspect.isclass(value):
            names[name] += [f".{member}" for member in vars(value) if member in documented]
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        names[f"ffiec-tobit {name}"] = [flag for flag in flags if flag[0] == "-"]
    return names


def released():
    return yaml.safe_load(RECORD.read_text())


if __name__ == "__main__":
    record = released()
    for name, members in current().items():
        record[name] = list(dict.fromkeys([*record.get(name, []), *members]))
    RECORD.write_text(yaml.safe_dump(record, default_flow_style=None, width=96))
