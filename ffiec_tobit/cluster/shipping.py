"""Pickle a task so that a worker runs a user's code as it is now, whatever it imported before."""

import importlib
import os
import pickle
import sys
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import cloudpickle

_IMPORT = uuid.uuid4().hex
_imported_for: dict[str, str] = {}
"""On a worker: for each of a user's modules, the digest of the code that last needed it."""


class OwnCode(NamedTuple):
    """The user's code that a model reaches.

    Attributes:
        digest: Changes with that code.
        in_memory: The modules whose classes and functions travel with a task.
        on_disk: Those that a worker imports for itself.
    """

    digest: str
    in_memory: frozenset[str]
    on_disk: frozenset[str]


def pack_task(task: object, own: Sequence[OwnCode]) -> bytes:
    in_memory = {name for code in own for name in code.in_memory}
    to_import = {name for code in own for name in code.on_disk}
    try:
        pickled = _by_value(task, in_memory)
    except Exception:  # a global that cannot travel, such as a lock
        pickled, to_import = cloudpickle.dumps(task), to_import | in_memory
    digests = "".join(code.digest for code in own)
    return pickle.dumps((pickled, to_import - {"__main__"}, digests, _this_process()))


def unpack_task(packed: bytes) -> Any:
    pickled, to_import, digests, sender = pickle.loads(packed)
    stale = [name for name in to_import if _imported_for.get(name) != digests]
    # A worker that is a thread of the sender has the sender's own modules.
    if stale and sender != _this_process():
        for name in stale:
            sys.modules.pop(name, None)
            _imported_for[name] = digests
        importlib.invalidate_caches()
    return pickle.loads(pickled)


def _by_value(task: object, modules: set[str]) -> bytes:
    with ExitStack() as stack:
        for name in modules - cloudpickle.list_registry_pickle_by_value():
            with suppress(KeyError, ValueError):  # what is not imported goes by value anyway
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(task)


def _this_process() -> tuple[str, int]:
    return _IMPORT, os.getpid()
