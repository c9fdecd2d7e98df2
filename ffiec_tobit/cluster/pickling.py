"""Pickle a task so that a worker runs a user's code as it is now, whatever it imported before."""

import importlib
import os
import pickle
import sys
import sysconfig
import uuid
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ffiec_tobit.core.source_digest import is_in_package

_IMPORT_ID = uuid.uuid4().hex


def pack_task(task: object, *, has_own_code: bool, run_id: str) -> bytes:
    """Pickle a task. The user's own classes and functions travel in it, where they can."""
    if not has_own_code:
        return pickle.dumps((cloudpickle.dumps(task), None))
    try:
        pickled = _by_value(task)
    except (TypeError, pickle.PicklingError):  # A global, such as a lock, cannot be pickled.
        pickled = cloudpickle.dumps(task)
    return pickle.dumps((pickled, (run_id, _IMPORT_ID, os.getpid())))


def unpack_task(packed: bytes) -> Any:
    pickled, sender = pickle.loads(packed)
    # A worker that is a thread of the sender already has the sender's own modules.
    if sender is not None and sender[1:] != (_IMPORT_ID, os.getpid()):
        _forget_own_modules(sender[0])
    return pickle.loads(pickled)


def _by_value(task: object) -> bytes:
    with ExitStack() as stack:
        for name, module in _own_modules().items():
            if name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(task)


@cache
def _forget_own_modules(run_id: str) -> None:
    """Once in each run, make a worker import afresh what the user may have edited since."""
    for name in _own_modules():
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


def _own_modules() -> dict[str, ModuleType]:
    """Return the loaded modules that are neither Python's, nor ours, nor an installed library's."""
    return {
        name: module
        for name, module in sys.modules.copy().items()
        if isinstance(module, ModuleType) and vars(module).get("__name__") == name != "__main__"
        if not is_in_package(name) and _is_own_file(vars(module).get("__file__") or "")
    }


@cache
def _is_own_file(file: str) -> bool:
    path = Path(file)
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    is_standard = path.is_relative_to(sysconfig.get_path("stdlib"))
    return path.suffix == ".py" and not is_installed and not is_standard
