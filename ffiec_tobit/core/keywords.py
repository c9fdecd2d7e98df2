"""How a definition in `settings.py` becomes a function's keyword.

The same definitions give the flags, in `cli/flags.py`, and the keys of `api/pipeline_file.py`.
"""

import functools
import inspect
import re
import reprlib
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ffiec_tobit.core.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLACE_IN_DOCSTRING = re.compile(r"^    \*\*settings\b.*$", re.MULTILINE)


class SettingGroup(BaseModel):
    """Settings that go together. A field has the default and the check, its docstring the help."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def share_of(cls, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the keywords that belong to this group."""
        return {name: keywords[name] for name in cls.model_fields if name in keywords}

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """Check this group's share of a function's keywords, and fill in the defaults."""
        try:
            return cls(**cls.share_of(keywords))
        except ValidationError as error:
            problem = error.errors()[0]
            message = f"{cause_of(problem)}."
            # Our own checks write whole messages.
            if not isinstance(problem.get("ctx", {}).get("error"), InputError):
                name = str(problem["loc"][0])
                message = f"{name} cannot be {reprlib.repr(keywords[name])}. {message}"
            raise InputError(message) from None


@dataclass(frozen=True)
class Flag:
    """A mark in the `Annotated` of a setting whose flag is not just `--its-name VALUE`.

    Attributes:
        name: The flag, if it is spelt otherwise.
        metavar: What `--help` calls its value.
        takes: The type that the command line reads. `list[str]` may be repeated.
        parse: Turns the values of a repeated flag into the keyword's.
        variable: An environment variable that stands in for the flag.
    """

    name: str | None = None
    metavar: str | None = None
    takes: Any = None
    parse: Callable[[list[str]], Any] = ",".join
    variable: str | None = None


def flag_of(field: FieldInfo) -> Flag:
    return next((mark for mark in field.metadata if isinstance(mark, Flag)), Flag())


def flag_name(name: str, field: FieldInfo) -> str:
    return flag_of(field).name or f"--{name.replace('_', '-')}"


def cause_of(problem: ErrorDetails) -> str:
    """Return what pydantic or one of our checks found wrong, without a full stop."""
    return problem["msg"].removeprefix("Value error, ").rstrip(".")


def fields_of(*groups: type[SettingGroup]) -> dict[str, FieldInfo]:
    return {name: field for group in groups for name, field in group.model_fields.items()}


def help_of(field: FieldInfo) -> str:
    return " ".join((field.description or "").split())


def takes_settings(
    *groups: type[SettingGroup],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Spell out a function's `**settings` in its signature and its docstring, and refuse others.

    The function is handed only the settings that its caller gave, and reads them with `among`.
    """
    fields = fields_of(*groups)

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = _spelt_out(inspect.signature(function), fields)

        @functools.wraps(function)
        def with_settings(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            if unknown := sorted(keywords.keys() - signature.parameters.keys()):
                known = ", ".join(fields)
                raise InputError(f"There is no setting named {unknown[0]}. Choose from {known}.")
            return function(*arguments, **keywords)

        entries = "\n".join(_docstring_entry(name, field) for name, field in fields.items())
        docstring = inspect.getdoc(function) or ""
        with_settings.__doc__ = _PLACE_IN_DOCSTRING.sub(lambda _: entries, docstring)
        vars(with_settings)["__signature__"] = signature
        return with_settings

    return decorate


def _spelt_out(signature: inspect.Signature, fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    settings = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.annotation
        )
        for name, field in fields.items()
    ]
    return signature.replace(parameters=own + settings)


def _docstring_entry(name: str, field: FieldInfo) -> str:
    entry = f"{name}: {help_of(field)}"
    return textwrap.fill(entry, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
