"""A fingerprint of a user's own model: its settings, and all of their code that it can reach.

It is taken of the objects in memory, since a notebook has no file, and a file may have changed
since it was imported. Workers are sent those same objects.
"""

import copyreg
import dis
import hashlib
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.cluster.shipping import OwnCode
from ffiec_tobit.core.source_digest import source_digest
from ffiec_tobit.runs.fitting import Recipe
from ffiec_tobit.runs.identity import KEY_LENGTH, digest
from ffiec_tobit.runs.own_modules import is_own, module_spec

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_DESCRIPTORS = (staticmethod, classmethod, property, cached_property)
# With these, what a function runs cannot be told from its text.
_DYNAMIC_BUILTINS = {"eval", "exec", "globals", "__import__"}
_DYNAMIC_IMPORTS = {"import_module", "spec_from_file_location", "run_path"}
_MODELS = Path(__file__).parents[1] / "models"


def own_code(recipe: Recipe) -> OwnCode | None:
    """None for our models. What cannot be fingerprinted gets a new digest each time."""
    packages = {type(part).__module__.partition(".")[0] for part in (recipe.model, *recipe.extras)}
    walk = _Fingerprint(packages)
    walk.add(recipe)
    if walk.is_complete and not walk.in_memory and not walk.on_disk:
        return None
    # It may reach any of our models by name.
    walk.add(source_digest(*_MODELS.rglob("*.py")) if walk.is_complete else uuid.uuid4().hex)
    fingerprint = walk.hashed.hexdigest()[:KEY_LENGTH]
    return OwnCode(fingerprint, frozenset(walk.in_memory), frozenset(walk.on_disk))


class _Fingerprint:
    """Follows a value as pickle would, and on into the user's classes, functions and globals."""

    def __init__(self, packages: set[str]) -> None:
        self.hashed = hashlib.sha256()
        self.in_memory: set[str] = set()
        self.on_disk: set[str] = set()
        self.is_complete = True
        self._packages = packages
        self._seen: dict[int, tuple[int, object]] = {}  # the object is held, to keep its id its own

    def add(self, value: object) -> None:
        if type(value) in _PLAIN:
            self.hashed.update(f"{value!a};".encode())
        elif id(value) in self._seen:
            self.hashed.update(f"@{self._seen[id(value)][0]};".encode())
        else:
            if type(value) not in (tuple, frozenset):  # Python shares equal ones as it pleases
                self._seen[id(value)] = len(self._seen), value
            self.hashed.update(f"{type(value).__name__}(".encode())
            try:
                for part in self._parts(value):
                    self.add(part)
            except Exception:  # an open file, a lock, or anything else that has no content to read
                self.is_complete = False
            self.hashed.update(b")")

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (tuple, list):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [digest(value)]
        if isinstance(value, pl.DataFrame | pl.Series):
            return [digest(pl.DataFrame(value))]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, _DESCRIPTORS):
            return [getattr(value, name, None) for name in ("__func__", "func", "fget", "fset")]
        if "py_func" in getattr(value, "__dict__", ()):
            return [value.py_func, getattr(value, "targetoptions", None)]  # compiled by numba
        return self._instance(value)

    def _enters(self, module: str | None) -> bool:
        """Whether the code of this module counts. If so, workers must be sent it."""
        if own := is_own(module or "__main__", self._packages):
            self.in_memory.add(module or "__main__")
        return own

    def _module(self, module: ModuleType) -> Iterator[object]:
        yield module.__name__
        if self._enters(module.__name__):
            yield from sorted(item for item in vars(module).items() if not _is_special(item[0]))

    def _class(self, class_: type) -> Iterator[object]:
        yield class_.__module__, class_.__qualname__
        if self._enters(class_.__module__) or (_is_homeless(class_) and self._enters(None)):
            yield type(class_), class_.__bases__
            for name, member in sorted(vars(class_).items()):
                is_method = isinstance(member, (FunctionType, *_DESCRIPTORS))
                if is_method or not (_is_special(name) or name.startswith("_abc_")):
                    yield name, member

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, namespace = function.__code__, function.__globals__
        yield namespace.get("__name__"), code.co_qualname
        is_users = self._enters(namespace.get("__name__"))
        # A library's decorator holds the user's function in its closure.
        if is_users or (function.__closure__ and self._enters(function.__module__)):
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # an empty cell
                    yield cell.cell_contents
        elif "<locals>" in code.co_qualname:
            yield [cell.cell_contents for cell in function.__closure__ or ()]
        if not is_users:
            return
        yield code, function.__defaults__, function.__kwdefaults__, vars(function)
        for step in _all_steps(code):
            is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            if is_global and step.argval in namespace and not _is_special(step.argval):
                yield step.argval, namespace[step.argval]
        yield from self._imported_files(code, namespace.get("__package__"))

    def _instance(self, value: Any) -> Iterator[object]:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickled by name, as a cached or a compiled function is
            yield reduced, getattr(value, "__wrapped__", None)
            yield from self._files(getattr(value, "__module__", None) or "builtins")
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)

    def _imported_files(self, code: CodeType, package: str | None) -> Iterator[object]:
        """A module that is imported during a fit is read from the worker's disk."""
        constants: list[Any] = []
        for step in _all_steps(code):
            if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
                constants.append(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = constants[-2:]
                module = resolve_name("." * level + step.argval, package)
                for name in (module, *(f"{module}.{member}" for member in members or ())):
                    yield from self._files(name)
            elif step.opname.startswith(("LOAD", "IMPORT")):
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                if step.argval in _DYNAMIC_IMPORTS | (_DYNAMIC_BUILTINS if is_global else set()):
                    self.is_complete = False

    def _files(self, module: str) -> Iterator[object]:
        if module in (*self.on_disk, "__main__") or not is_own(module, self._packages):
            return
        if parent := module.rpartition(".")[0]:
            yield from self._files(parent)
        if (spec := module_spec(module)) is None:
            return
        self.on_disk.add(module)
        content = Path(spec.origin).read_bytes() if spec.origin else b""
        yield content
        if spec.origin and spec.origin.endswith(".py"):
            code = compile(content, spec.origin, "exec", dont_inherit=True)
            package = module if spec.submodule_search_locations is not None else parent
            yield from self._imported_files(code, package)


def _instructions(code: CodeType) -> Iterator[object]:
    """What code does, without its file, line numbers or docstring."""
    yield code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_exceptiontable
    yield from ((step.opname, step.argval) for step in dis.get_instructions(code))


def _all_steps(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and classes that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_steps(constant)


def _is_homeless(class_: type) -> bool:
    """A class from `exec`, `type` or `make_dataclass` may name a module that does not hold it."""
    has_code = any(isinstance(member, FunctionType) for member in vars(class_).values())
    outermost = class_.__qualname__.partition(".")[0]
    return has_code and not hasattr(sys.modules.get(class_.__module__), outermost)


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")
