"""What a fit's key covers beside its data: the model's settings, and the code that computes it."""

import uuid
from collections.abc import Sequence
from importlib.metadata import version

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


def model_key(model: Model) -> str:
    """Return a digest of a model's settings and code.

    Nothing shows whether a user's own code, or a file that it reads, has changed. So such a model
    gets a new key on every run, unless it declares a version.
    """
    code = code_digest(*computing_modules(model))
    if is_in_package(type(model).__module__):
        return identity.digest(model, code)
    if isinstance(model, Versioned):
        # It may call any of our code, so our version counts too.
        versions = model.version, version("ffiec-tobit")
        return identity.digest(type(model).__qualname__, model.__getstate__(), versions, code)
    return uuid.uuid4().hex


def stages_key(stages: Sequence[Stage]) -> str:
    return identity.digest(stages, code_digest(*computing_modules(*stages)))
