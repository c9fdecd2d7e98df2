"""A hash of what code does, which tells whether a compiled kernel or a stored fit is current.

It is taken of the syntax tree without docstrings, so comments and layout do not count either.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGE = "ffiec_tobit"


def source_digest(*paths: Path) -> str:
    """A hash of these files and of all that they import from this package, however indirectly."""
    hashes: dict[Path, str] = {}
    pending = list(paths)
    while pending:
        path = pending.pop()
        if path not in hashes and path.is_file():
            hashes[path], imported = _parse(path)
            pending += map(_module_path, imported)
    return hashlib.sha256("".join(sorted(hashes.values())).encode()).hexdigest()


def code_digest(*modules: str) -> str:
    """The same of modules by name, so an edit to one family leaves the others' fits valid."""
    own = (_module_path(name) for name in modules if name.startswith(f"{_PACKAGE}."))
    return source_digest(*own)[:20]


def _module_path(name: str) -> Path:
    return _ROOT.joinpath(*name.split(".")).with_suffix(".py")


@cache
def _parse(path: Path) -> tuple[str, tuple[str, ...]]:
    """A file's hash, and the names that it imports from this package. Some are no modules."""
    imported: list[str] = []

    # Unlike `ast.dump`, this leaves out empty fields, of which each Python adds a few.
    def spell(node: object) -> str:
        if isinstance(node, list):
            return f"[{','.join(spell(item) for item in node if not _is_docstring(item))}]"
        if not isinstance(node, ast.AST):
            return repr(node)
        if isinstance(node, ast.ImportFrom):
            imported.extend(_own_imports(node))
        fields = (
            f"{name}={spell(value)}"
            for name, value in ast.iter_fields(node)
            if value is not None and value != []
        )
        return f"{type(node).__name__}({','.join(fields)})"

    spelt = spell(ast.parse(path.read_bytes()))
    return hashlib.sha256(spelt.encode()).hexdigest(), tuple(imported)


def _is_docstring(node: object) -> bool:
    """Of a module, class, function or attribute: a string that stands alone does nothing."""
    return (
        isinstance(node, ast.Expr)
        and isinstance(node.value, ast.Constant)
        and isinstance(node.value.value, str)
    )


def _own_imports(node: ast.ImportFrom) -> Iterator[str]:
    if node.module and node.module.partition(".")[0] == _PACKAGE:
        yield node.module
        yield from (f"{node.module}.{member.name}" for member in node.names)
