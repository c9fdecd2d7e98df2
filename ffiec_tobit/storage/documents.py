"""Read YAML and JSON documents."""

import json
from typing import Any

import yaml

from ffiec_tobit.storage.locations import Location

MAX_YAML_BYTES = 1_000_000
_TOO_DEEP = "it is nested too deeply"


def parse_json(text: bytes) -> Any:
    """Return the content of a JSON document. Raises `ValueError` if it is invalid."""
    try:
        return json.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None


def read_shipped_yaml(path: Location) -> Any:
    """Read a file of our own with the parser in C, which a user's deep nesting could crash."""
    return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def read_yaml(path: Location) -> Any:
    """Return the content of a YAML file. Raises `yaml.YAMLError` if it is invalid or too large."""
    with path.open("rb") as file:
        content = file.read(MAX_YAML_BYTES + 1)
    if len(content) > MAX_YAML_BYTES:
        raise yaml.YAMLError(f"it has more than {MAX_YAML_BYTES:,} bytes")
    try:
        return yaml.safe_load(content)
    except RecursionError:
        raise yaml.YAMLError(_TOO_DEEP) from None
