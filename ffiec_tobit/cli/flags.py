"""Turn the definitions in `settings.py` into a command's flags."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import Option

from ffiec_tobit.core.keywords import SettingGroup, fields_of, flag_name, flag_of, help_of
from ffiec_tobit.core.settings import STORE_VARIABLE

Command = Callable[..., None]

StoreFlag = Annotated[
    Path,
    Option(metavar="FOLDER", envvar=STORE_VARIABLE, help="The store's folder, or its s3:// URL."),
]
JsonFlag = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def with_flags(*groups: type[SettingGroup]) -> Callable[[Command], Command]:
    """Give a command a flag for each setting. Its `**settings` are those that the user typed."""
    fields = fields_of(*groups)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_settings(**values: Any) -> None:
            for name, field in fields.items():
                value = values.pop(name)
                if value not in (_unset(field), []):
                    values[name] = flag_of(field).parse(value) if isinstance(value, list) else value
            command(**values)

        own = inspect.signature(command).parameters.values()
        parameters = [
            *(each for each in own if each.kind is each.POSITIONAL_OR_KEYWORD),
            *(_parameter(name, field) for name, field in fields.items()),
            *(each for each in own if each.kind is each.KEYWORD_ONLY),
        ]
        return with_parameters(with_settings, parameters)

    return decorate


def with_parameters(command: Command, parameters: list[inspect.Parameter]) -> Command:
    """Make Typer read these parameters in place of the command's own."""
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    vars(command)["__signature__"] = inspect.Signature(parameters)
    return command


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    flag = flag_of(field)
    option = Option(
        flag_name(name, field),
        metavar=flag.metavar,
        envvar=flag.variable,
        help=help_of(field) + _default_note(field.default),
    )
    annotation = Annotated[(flag.takes or _plain_type(field)) | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=_unset(field), annotation=annotation
    )


def _unset(field: FieldInfo) -> bool | None:
    """Return what a flag holds if it was not typed, so that a pipeline's own setting can stand."""
    return field.default if isinstance(field.default, bool) else None


def _plain_type(field: FieldInfo) -> type:
    """Return the type that Typer reads. A setting of any other type converts its own text."""
    members = field.annotation, *get_args(field.annotation)
    kinds = [get_args(each)[0] if get_origin(each) is Annotated else each for each in members]
    return next((kind for kind in (bool, int, float, Path) if kind in kinds), str)


def _default_note(default: object) -> str:
    if default in (None, {}) or isinstance(default, bool):
        return ""
    return f"  [default: {','.join(default) if isinstance(default, tuple) else default}]"
