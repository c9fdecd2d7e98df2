"""What a fit's key covers beside its data: the model's settings, and the code that computes it."""

import uuid
from collections.abc import Sequence
from importlib.metadata import version
from typing import cast

from ffiec_tobit.core.source_digest import code_digest, is_in_package
from ffiec_tobit.fitting import status
from ffiec_tobit.fitting.stage import Stage
from ffiec_tobit.models.capabilities import Versioned
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs import identity


def computing_modules(*parts: Model | Stage) -> list[str]:
    """Return the modules from which all the code that computes a fit is imported."""
    classes = [base for part in parts for base in type(part).__mro__]
    return [identity.__name__, status.__name__, *(each.__module__ for each in classes)]


def is_reusable(model: Model) -> bool:
    """Return whether a model's fits can be reused by a later run.

    Nothing shows whether a user's own code, or a file that it reads, has changed. So such a model
    must declare a version.
    """
    return is_in_package(type(model).__module__) or isinstance(model, Versioned)


def model_key(model: Model) -> str:
    """Return a digest of a model's settings and code, or a new key if it cannot be reused."""
    if not is_reusable(model):
        return uuid.uuid4().hex
    code = code_digest(*computing_modules(model))
    if is_in_package(type(model).__module__):
        return identity.digest(model, code)
    # It may call any of our code, so our version counts too.
    versions = cast(Versioned, model).version, version("ffiec-tobit")
    return identity.digest(type(model).__qualname__, model.__getstate__(), versions, code)


def stages_key(stages: Sequence[Stage]) -> str:
    return identity.digest(stages, code_digest(*computing_modules(*stages)))
