"""Models by name. A family is imported only when it is asked for, as numba loads slowly."""

import dataclasses
import importlib
from itertools import product
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from ffiec_tobit.errors import InputError
from ffiec_tobit.models.interface import Model, Sampling


class _Entry(NamedTuple):
    family: str
    class_name: str
    fixed: dict[str, Any]


_LINEAR_METHODS = (
    "individual",
    "pooled",
    "random-effects",
    "median-group",
    "naive-combination",
    "adjusted-combination",
    "pretest",
    "prior-likelihood",
    "bayes",
    "empirical-bayes",
)

_MODELS = {
    "tobit": _Entry("tobit", "PanelTobit", {}),
    **{
        f"tobit-{shape}-{effects}-{variance}": _Entry(
            "tobit",
            "PanelTobit",
            {
                **({"components": 1} if shape == "normal" else {}),
                "correlated": effects == "cre",
                "heteroskedastic": variance == "hetero",
            },
        )
        for shape, effects, variance in product(
            ("flexible", "normal"), ("cre", "re"), ("hetero", "homo")
        )
    },
    "pooled-tobit": _Entry("tobit", "PooledTobit", {"ignore_censoring": False}),
    "pooled-linear": _Entry("tobit", "PooledTobit", {"ignore_censoring": True}),
    "hurdle": _Entry("hurdle", "Hurdle", {}),
    "score-tobit": _Entry("score_tobit", "PanelScoreTobit", {}),
    "hierarchical-ar": _Entry("hierarchical_ar", "HierarchicalAR", {}),
    **{
        f"linear-{method}": _Entry("linear", "LinearPanel", {"method": method})
        for method in _LINEAR_METHODS
    },
}

MODEL_NAMES = tuple(_MODELS)


def make_model(name: str, sampling: Sampling | None = None, **options: Any) -> Model:
    """The model that a name stands for. Options are checked and may be given as text."""
    if name not in _MODELS:
        raise InputError(f"There is no model named {name!r}. Choose from {', '.join(_MODELS)}.")
    family, class_name, fixed = _MODELS[name]
    model_class = getattr(importlib.import_module(f"{__package__}.{family}.model"), class_name)
    fields = {field.name for field in dataclasses.fields(model_class)}
    allowed = sorted(fields - fixed.keys() - {"sampling"})
    if unknown := sorted(options.keys() - set(allowed)):
        raise InputError(
            f"The model {name} has no option {unknown[0]!r}. "
            f"Its options are: {', '.join(allowed) or 'none'}."
        )
    if sampling is not None and "sampling" in fields:
        options["sampling"] = sampling
    try:
        return TypeAdapter(model_class).validate_python(fixed | options)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "settings"
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"The model {name} cannot use its {where}: {cause}.") from None
