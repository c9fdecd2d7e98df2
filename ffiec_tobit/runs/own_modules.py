"""Which modules are a user's own, and where their files are. Nothing is imported to find out."""

import os
import sys
from collections.abc import Collection
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path


def is_own(module: str, packages: Collection[str]) -> bool:
    """Whether it is neither Python's, nor ours, nor an installed library outside `packages`."""
    top = module.partition(".")[0]
    if top == "ffiec_tobit":
        return False
    spec = None if top == "__main__" else module_spec(top)
    if spec is None:  # a script, a notebook or a module that was made in memory
        return True
    if spec.origin in ("built-in", "frozen"):
        return False
    if top in packages and top not in sys.stdlib_module_names:
        return True
    places = spec.submodule_search_locations or [spec.origin or ""]
    return not any(_holds_libraries(Path(place).parent) for place in places)


def module_spec(module: str) -> ModuleSpec | None:
    """None if there is no such module, or it has no file."""
    parent = module.rpartition(".")[0]
    if not parent:
        try:
            return find_spec(module)
        except (ImportError, ValueError):
            return None
    folders = getattr(module_spec(parent), "submodule_search_locations", None)
    # The bare name, as Python would look up the parent of a package that has no `__init__.py`.
    return PathFinder.find_spec(module.rpartition(".")[2], list(folders)) if folders else None


@cache
def _holds_libraries(folder: Path) -> bool:
    """Whether it is Python's own, or one that an installer has filled."""
    standard = (Path(os.__file__).parent, Path(sys.base_prefix, "DLLs"))
    if folder.name in ("site-packages", "dist-packages", "lib-dynload"):
        return True
    return folder in standard or any(folder.glob("*.dist-info"))
