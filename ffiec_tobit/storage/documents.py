"""Read YAML and JSON, unless they are so deep or so large that they would exhaust the process."""

import json
from typing import Any, cast

import yaml

from ffiec_tobit.storage.locations import Location

_MOST_LEVELS = 32
_MOST_CHARACTERS = 1_000_000
_TOO_DEEP = f"it is nested more than {_MOST_LEVELS} levels deep"
_TOO_LARGE = f"it has more than {_MOST_CHARACTERS:,} characters"

YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def parse_json(text: bytes) -> Any:
    """Raises `ValueError` if it is invalid or too deep."""
    try:
        content = json.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    level = [content]
    for _ in range(_MOST_LEVELS + 1):
        parents = (each for each in level if isinstance(each, dict | list))
        level = [child for each in parents for child in _children(each)]
    if level:
        raise ValueError(_TOO_DEEP)
    return content


def _children(parent: dict[str, Any] | list[Any]) -> Any:
    return parent.values() if isinstance(parent, dict) else parent


def bounded_yaml(path: Location) -> bytes:
    """A YAML file's bytes, which are safe to load. Raises `yaml.YAMLError` if they are not.

    Only the parser reads them here. Unlike the loader it neither recurses nor follows aliases, so
    what an alias stands for is counted, and not built.
    """
    with path.open("rb") as file:
        content = file.read(_MOST_CHARACTERS + 1)
    if len(content) > _MOST_CHARACTERS:
        raise yaml.YAMLError(_TOO_LARGE)
    size = 0
    opened: list[tuple[str | None, int]] = []  # each open collection's anchor, and the size before
    deepest = [0]  # the deepest level within the document, and within each of those
    anchored: dict[str | None, tuple[int, int]] = {}  # the size and the levels of each
    for event in yaml.parse(content, YAML_LOADER):
        levels = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchored[event.anchor] = 0, _MOST_LEVELS  # until it ends, as it may hold itself
            opened.append((event.anchor, size))
            deepest.append(0)
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size_before = opened.pop()
            levels = deepest.pop() - len(opened)
            anchored[anchor] = size - size_before, levels
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = 1 + len(event.value), 0
            size += 1 + len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            more, levels = anchored.get(event.anchor, (0, 0))
            size += more
        deepest[-1] = max(deepest[-1], len(opened) + levels)
        if deepest[-1] > _MOST_LEVELS or size > _MOST_CHARACTERS:
            problem = _TOO_DEEP if size <= _MOST_CHARACTERS else f"with its aliases {_TOO_LARGE}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=cast(Any, event.start_mark))
    return content
