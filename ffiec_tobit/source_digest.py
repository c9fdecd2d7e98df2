"""A hash of code, which tells whether a compiled kernel or a stored result is still current."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (ffiec_tobit[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def module_path(name: str) -> Path:
    """Where a module of this package would be."""
    return _ROOT.joinpath(*name.split(".")).with_suffix(".py")


@cache
def source_digest(*paths: Path) -> str:
    """A hash of these files and of all that they import from this package, however indirectly."""
    sources: dict[Path, str] = {}
    pending = list(paths)
    while pending:
        path = pending.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_text(encoding="utf-8")
            pending += map(module_path, _imported_names(sources[path]))
    return hashlib.sha256("\0".join(sorted(sources.values())).encode()).hexdigest()


def _imported_names(source: str) -> Iterator[str]:
    for module, members in _IMPORT.findall(source):
        yield module
        yield from (f"{module}.{member}" for member in re.findall(r"\w+", members))
