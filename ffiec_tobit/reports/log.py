"""What a command says on stderr, as a line of JSON for each event. docs/runs.md lists them."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, Literal

Level = Literal["info", "warning", "error"]

_commands: list[str] = []


@contextmanager
def json_log(command: str) -> Iterator[None]:
    _commands.append(command)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log_event(
                "warning", str(message), "warning"
            )
            yield
    finally:
        _commands.pop()


def logs_json() -> bool:
    return bool(_commands)


def log_event(event: str, message: str, level: Level = "info", **fields: Any) -> None:
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = {"time": now, "level": level, "command": _commands[-1], "event": event}
    print(json.dumps(line | {"message": message} | fields), file=sys.stderr, flush=True)
