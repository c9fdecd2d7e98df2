"""Environment variables in a pipeline's values, as `${NAME}` and `${NAME:-default}`."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ffiec_tobit.core.errors import InputError

KeyPath = tuple[str | int, ...]

_REFERENCE = re.compile(r"\$\$\{|\$\{(?:(?P<name>[A-Za-z_]\w*)(?::-(?P<default>[^{}]*))?\})?")
_LIST = re.compile(r"\[[^][]*\]")
_SECRET_NAME = re.compile("SECRET|PASS|TOKEN|KEY|CREDENTIAL|EMAIL", re.IGNORECASE)


def substitute(
    keys: dict[str, Any], fault: Callable[[KeyPath, str], Exception], secrets: dict[str, str]
) -> None:
    """Fill in the variables in parsed YAML. `secrets` gains each secret value and its reference."""
    # An alias can make a value appear many times, or within itself, so each is visited once.
    waiting: list[tuple[KeyPath, Any]] = [((), keys)]
    seen = {id(keys)}
    while waiting:
        path, holder = waiting.pop(0)
        for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
            if isinstance(value, str):
                try:
                    holder[key] = _expand(value, secrets)
                except ValueError as error:
                    raise fault((*path, key), str(error)) from None
            elif isinstance(value, dict | list) and id(value) not in seen:
                seen.add(id(value))
                waiting.append(((*path, key), value))


def _expand(text: str, secrets: dict[str, str]) -> str | list[str] | None:
    """Return text, which its setting converts. A variable alone may also give a list, or none."""

    def value_of(found: re.Match[str]) -> str:
        name, default = found["name"], found["default"]
        if found[0] == "$${":
            return "${"
        if name is None:
            raise ValueError("write a variable as ${NAME} or ${NAME:-default}, and ${ as $${")
        if value := os.environ.get(name):
            if _SECRET_NAME.search(name):
                parts = filter(None, map(str.strip, value.split(",")))  # It may be read as a list.
                secrets.update(dict.fromkeys([value, *parts], f"${{{name}}}"))
            return value
        if default is None:  # Were an empty one let through, ${ROOT}/store would be /store.
            raise ValueError(f"the variable {name} is empty or not set, and has no default")
        return default

    filled = _REFERENCE.sub(value_of, text)
    if not _REFERENCE.fullmatch(text):
        return filled
    if _LIST.fullmatch(filled):
        return [item for each in filled[1:-1].split(",") if (item := each.strip(" '\""))]
    return filled or None


@contextmanager
def reworded(replacements: Mapping[str, str]) -> Iterator[None]:
    """Replace these texts in an error that is raised meanwhile. The mapping may grow until then."""

    def reword(text: str) -> str:
        for old in sorted(replacements, key=len, reverse=True):
            parts = re.split(re.escape(old), text, flags=re.IGNORECASE)
            text = replacements[old].join(parts)
        return text

    try:
        yield
    except (InputError, OSError) as error:
        if (message := reword(str(error))) == str(error):
            raise
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, reword(str(error.filename))) from None
        error.args = (message,)
        raise error from None
