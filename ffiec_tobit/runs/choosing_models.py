"""Make the models that a run's settings name, each with its options."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from ffiec_tobit.cluster.pickling import pack_task
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import RunSettings
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.registry import MODEL_NAMES, make_model


def make_models(
    settings: RunSettings,
    default_models: Sequence[str],
    default_options: Mapping[str, Any] | None = None,
) -> dict[str, Model]:
    """Return the models by name. An option `pattern.name` goes to the models that match."""
    names = default_models if settings.models is None else settings.models
    if not names:
        raise InputError("The list of models is empty. Name at least one, such as tobit.")
    if isinstance(names, dict):
        if settings.options:
            raise InputError("Options go with model names. Set them on your model objects.")
        for name, model in names.items():
            _require_picklable(name, model)
        return names
    options: dict[str, dict[str, Any]] = {name: {} for name in _expanded(names)}
    for key, value in [*(default_options or {}).items(), *settings.options.items()]:
        pattern, _, option = key.rpartition(".")
        matches = [name for name in options if fnmatchcase(name, pattern or "*")]
        if not matches and key in settings.options:
            raise InputError(
                f"The option {key} is for none of this run's models ({', '.join(options)}). "
                "Write it as NAME for all of them, or as MODEL.NAME for one."
            )
        for name in matches:
            options[name][option.replace("-", "_")] = value
    sampling = settings.sampling
    return {name: make_model(name, sampling, **own) for name, own in options.items()}


def _require_picklable(name: str, model: Model) -> None:
    try:
        pack_task(model, has_own_code=True, run_id="")
    except Exception as error:
        raise InputError(
            f"The model {name} cannot be sent to a worker ({error}). Create what cannot be "
            "pickled inside its fit."
        ) from None


def _expanded(patterns: Sequence[str]) -> list[str]:
    """Return the names that match. A pattern that matches none stays, to be refused by name."""
    return [
        name
        for pattern in patterns
        for name in [known for known in MODEL_NAMES if fnmatchcase(known, pattern)] or [pattern]
    ]
