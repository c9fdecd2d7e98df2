"""The names that a user's program may rely on: those that the user docs of a release show.

`python -m tests.released.interface` adds today's to interface.yaml, and removes none.
"""

import inspect
import re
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
    "models.linear.model.LinearPanel",
    "models.score_tobit.series.ScoreTobit",
    "models.score_tobit.state_space.StateSpaceTobit",
)


def arguments(function):
    """Yield each argument's name. No doc gives more than the first three by their places."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD and place < 3:
            yield f"{place} {argument.name}"
        elif argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield argument.name


def public_objects():
    for name in ffiec_tobit.__all__:
        yield name, getattr(ffiec_tobit, name)
    for path in FROM_SUBMODULES:
        module, name = path.rsplit(".", 1)
        yield path, getattr(import_module(f"ffiec_tobit.{module}"), name)


def documented(names, root=Path(__file__).parents[2]):
    """Return those of the names that stand in the code or the code spans of the user docs."""
    pages = {root / "README.md", *root.glob("docs/**/*.md")} - {root / "docs/architecture.md"}
    code = " ".join(re.findall(r"```.*?```|`.*?`", "".join(map(Path.read_text, pages)), re.S))
    shown = set(re.findall(r"[\w-]+", re.sub(r"[\w/]+\.py\b", "", code)))
    shown |= {flag[2:].replace("-", "_") for flag in shown}  # A flag is also a keyword.
    return [name for name in names if name.split()[-1].lstrip(".") in shown]


def current():
    names = {"models": list(MODEL_NAMES)}
    for name, value in public_objects():
        names[name] = [] if value is ffiec_tobit.InputError else list(arguments(value))
        if inspect.isclass(value):
            names[name] += [f".{member}" for member in vars(value) if member[0] != "_"]
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        names[f"ffiec-tobit {name}"] = [flag for flag in flags if flag[0] == "-"]
    return names


def released():
    return yaml.safe_load(RECORD.read_text())


if __name__ == "__main__":
    record = released()
    for name, members in current().items():
        record[name] = list(dict.fromkeys([*record.get(name, []), *documented(members)]))
    RECORD.write_text(yaml.safe_dump(record, default_flow_style=None, width=96))
