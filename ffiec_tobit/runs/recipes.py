"""From a run's settings to its recipes: each model with its options, seed and extra tables."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from ffiec_tobit.cluster.shipping import OwnCode, pack_task
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import RunSettings
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.runs.fitting import Extra, Recipe
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.own_code import own_code


def make_recipes(grid: Grid, settings: RunSettings) -> list[Recipe]:
    """One for each model, which meets every window; and then those of whole banks."""
    models = make_models(settings, grid.default_models, grid.default_options)
    recipes = [
        Recipe(name, model, settings.seed, settings.level, _extras(grid, settings, model))
        for name, model in models.items()
    ]
    if grid.banks is None:
        return recipes
    return recipes + [
        Recipe(name, model, settings.seed, settings.level, grid.banks[1:], of_banks=True)
        for name, model in models.items()
    ]


def own_codes(recipes: Sequence[Recipe]) -> dict[str, OwnCode]:
    """The user's code in each recipe that has any, by the recipe's label."""
    found = {recipe.label: code for recipe in recipes if (code := own_code(recipe))}
    for recipe in recipes:
        try:
            pack_task(recipe, list(found.values()))
        except Exception as error:
            raise InputError(
                f"The model {recipe.name} cannot be sent to a worker ({error}). Create what cannot "
                "be pickled inside its fit."
            ) from None
    return found


def make_models(
    settings: RunSettings, default_models: Sequence[str], default_options: Mapping[str, Any]
) -> dict[str, Model]:
    """The models by name. An option `pattern.name` goes to the models that match."""
    names = default_models if settings.models is None else settings.models
    if not names:
        raise InputError("The list of models is empty. Name at least one, such as tobit.")
    if isinstance(names, dict):
        if settings.options:
            raise InputError("Options go with model names. Set them on your model objects.")
        return names
    options: dict[str, dict[str, Any]] = {name: {} for name in _expanded(names)}
    for key, value in [*default_options.items(), *settings.options.items()]:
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


def _expanded(patterns: Sequence[str]) -> list[str]:
    """The names that the patterns match. One that matches none stays, to be refused by name."""
    return [
        name
        for pattern in patterns
        for name in [known for known in MODEL_NAMES if fnmatchcase(known, pattern)] or [pattern]
    ]


def _extras(grid: Grid, settings: RunSettings, model: Model) -> tuple[Extra, ...]:
    """A model that offers no checks keeps its key, so asking for them does not refit it."""
    if not settings.checks:
        return grid.extras
    from ffiec_tobit.runs.checks import Checks  # it loads the Tobit family

    return (*grid.extras, Checks()) if Checks.apply_to(model) else grid.extras
