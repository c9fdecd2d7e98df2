"""A pipeline's models. Its `variants` let one model take part several times, with other options."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from ffiec_tobit.api.monte_carlo import STUDY_OPTIONS
from ffiec_tobit.api.pipeline_steps import Pipeline
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs.choosing_models import make_models


def has_variants(steps: Pipeline) -> bool:
    return isinstance(steps.models, list) and not steps.variants.keys().isdisjoint(steps.models)


def with_variants(steps: Pipeline) -> Pipeline:
    """Return the pipeline with model objects in place of names, if any name is a variant's.

    A variant has the options of its model, and then its own.
    """
    if not has_variants(steps):
        return steps
    names, variants = list(steps.models or ()), steps.variants
    bases = [variants[name].model if name in variants else name for name in names]

    def made(options: Mapping[str, Any]) -> dict[str, Model]:
        kept = {key: value for key, value in steps.options.items() if key not in options}
        changed = steps.model_copy(update={"models": bases, "options": {**kept, **options}})
        return make_models(changed, (), STUDY_OPTIONS if steps.monte_carlo else None)

    plain, models = made({}), {}
    for name, base in zip(names, bases, strict=True):
        if name in variants:
            own = {f"{base}.{key}": value for key, value in variants[name].options.items()}
            models[name] = made(own)[base]
        else:
            models |= {each: model for each, model in plain.items() if fnmatchcase(each, name)}
    return steps.model_copy(update={"models": models, "options": {}})
