"""A hash of what code computes, which tells whether a compiled kernel or a stored fit is current.

It is taken of the syntax tree, so comments and layout do not count. Nor do docstrings, messages,
or the modules that only report or cache.
"""

import ast
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ffiec_tobit.core.shipped import shipped_path

_ROOT = Path(__file__).parents[2]
_OWN_STAMP = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_PACKAGE = "ffiec_tobit"
_COMPUTING_NOTHING = tuple(
    f"{_PACKAGE}.{name}"
    for name in ("core.errors", "core.progress", "core.wording", "numerics.kernel_cache")
)


def source_digest(*paths: Path, but: tuple[str, ...] = ()) -> str:
    """Return a hash of these files and of all that they import from this package."""
    hashes = sorted(_parse(path)[0] for path in files_reached(*paths, but=but))
    return hashlib.sha256("".join(hashes).encode()).hexdigest()


def code_digest(*modules: str, but: tuple[str, ...] = ()) -> str:
    """Return the same for modules by name. Those outside this package are left out."""
    paths = (module_path(name) for name in modules if is_in_package(name))
    return source_digest(*paths, but=but)[:20]


@cache
def package_digest() -> str:
    """Return a hash of every byte of the package and its catalog. It needs no parsing or import."""
    hashed = hashlib.sha256(shipped_path("data_catalog.yaml").read_bytes())
    for parent, folders, files in os.walk(_ROOT / _PACKAGE):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        for name in sorted(name for name in files if not name.startswith(".")):
            hashed.update(name.encode() + Path(parent, name).read_bytes())
    return hashed.hexdigest()


def files_reached(*paths: Path, but: tuple[str, ...] = ()) -> set[Path]:
    """Return these files and those that they import from this package, however indirectly.

    Imports of the modules and subpackages in `but`, such as `store.reader`, are not followed.
    """
    left_out = tuple(f"{_PACKAGE}.{name}" for name in but)
    found: set[Path] = set()
    pending = list(paths)
    while pending:
        path = pending.pop()
        if path not in found and path.is_file():
            found.add(path)
            pending += (
                module_path(name) for name in _parse(path)[1] if not name.startswith(left_out)
            )
    return found


def is_in_package(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE


def module_path(name: str) -> Path:
    return _ROOT.joinpath(*name.split(".")).with_suffix(".py")


@cache
def _parse(path: Path) -> tuple[str, list[str]]:
    """Return a file's hash and imports. They are saved beside its bytecode, as parsing is slow."""
    source, saved = path.read_bytes(), path.parent / "__pycache__" / f"{path.stem}.digest"
    stamp = hashlib.sha256(source).hexdigest() + _OWN_STAMP
    with suppress(OSError, ValueError, KeyError):
        digest, imported = json.loads(saved.read_bytes())[stamp]
        return digest, imported
    parsed = _hash_and_imports(source)
    with suppress(OSError):
        saved.parent.mkdir(exist_ok=True)
        saved.write_text(json.dumps({stamp: parsed}))
    return parsed


def _hash_and_imports(source: bytes) -> tuple[str, list[str]]:
    """Return the hash of a module's source, and the names that it imports from this package."""
    imported: list[str] = []

    # Unlike `ast.dump`, this leaves out empty fields, of which each Python version adds a few.
    def spell(node: object) -> str:
        if isinstance(node, list):
            return f"[{','.join(spell(item) for item in node if not _is_ignored(item))}]"
        if not isinstance(node, ast.AST):
            return repr(node)
        if _is_message(node):
            return "message"
        if isinstance(node, ast.ImportFrom):
            imported.extend(_own_imports(node))
        fields = (
            f"{name}={spell(value)}"
            for name, value in ast.iter_fields(node)
            if value is not None and value != []
        )
        return f"{type(node).__name__}({','.join(fields)})"

    spelt = spell(ast.parse(source))
    return hashlib.sha256(spelt.encode()).hexdigest(), imported


def _is_ignored(node: object) -> bool:
    """Return whether it is a docstring, or the import of a module that computes nothing."""
    if isinstance(node, ast.ImportFrom):
        return (node.module or "").startswith(_COMPUTING_NOTHING)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_message(node: ast.AST) -> bool:
    """Return whether it raises an error, or is a text that ends in a full stop."""
    if isinstance(node, ast.JoinedStr) and node.values:
        node = node.values[-1]
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return " " in node.value and node.value.endswith(".")
    return isinstance(node, ast.Raise)


def _own_imports(node: ast.ImportFrom) -> Iterator[str]:
    """Yield the module and its imported members, any of which may be a module too."""
    if node.module and is_in_package(node.module):
        yield node.module
        yield from (f"{node.module}.{member.name}" for member in node.names)
