"""Models by name. A family is imported only when it is asked for, as numba loads slowly."""

import dataclasses
import pkgutil
from itertools import product
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import cause_of
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.core.source_digest import is_in_package
from ffiec_tobit.models.capabilities import HasUpperLimit
from ffiec_tobit.models.interface import Model


class _NamedModel(NamedTuple):
    """What a name stands for: a class, with some of its fields fixed."""

    path: str  # Of the class, within this package.
    fixed: dict[str, Any]
    description: str


def _tobit_variant(shape: str, effects: str, variance: str) -> _NamedModel:
    fixed: dict[str, Any] = {"components": 1} if shape == "normal" else {}
    fixed |= {"correlated": effects == "cre", "heteroskedastic": variance == "hetero"}
    description = (
        f"panel Tobit with {'flexible' if shape == 'flexible' else 'Normal'}, "
        f"{'correlated' if effects == 'cre' else 'independent'} effects and "
        + ("each unit's own variance" if variance == "hetero" else "one variance")
    )
    return _NamedModel("tobit.model.PanelTobit", fixed, description)


_LINEAR_METHODS = {
    "individual": "least squares on each unit alone",
    "pooled": "least squares on all units; forecasts with each unit's own variance",
    "random-effects": "least squares with common slopes and a random intercept",
    "median-group": "the median of the units' least-squares coefficients",
    "naive-combination": "individual and pooled least squares, combined",
    "adjusted-combination": "individual and pooled least squares, with bias-adjusted weights",
    "pretest": "individual or pooled least squares, as a test decides",
    "prior-likelihood": "least squares shrunk to the units' mean, by prior likelihood",
    "bayes": "least squares shrunk to the units' mean, by iterated Bayes",
    "empirical-bayes": "least squares shrunk to the units' mean, by empirical Bayes",
}

_MODELS = {
    "tobit": _NamedModel(
        "tobit.model.PanelTobit", {}, "the panel Tobit benchmark of Liu, Moon and Schorfheide"
    ),
    **{
        f"tobit-{'-'.join(parts)}": _tobit_variant(*parts)
        for parts in product(("flexible", "normal"), ("cre", "re"), ("hetero", "homo"))
    },
    "pooled-tobit": _NamedModel(
        "tobit.model.PooledTobit",
        {"ignore_censoring": False},
        "Bayesian Tobit with one intercept and one variance for all units",
    ),
    "pooled-linear": _NamedModel(
        "tobit.model.PooledTobit",
        {"ignore_censoring": True},
        "Bayesian pooled Tobit that takes zeros as exact; one variance for all units",
    ),
    "hurdle": _NamedModel(
        "losses.hurdle.model.Hurdle", {}, "whether a bank charges off, and then how much"
    ),
    "cycle": _NamedModel(
        "losses.cycle.model.Cycle",
        {},
        "losses through booms and recessions, from all past data",
    ),
    "score-tobit": _NamedModel(
        "score_tobit.model.PanelScoreTobit", {}, "the score-driven Tobit of Harvey and Liao"
    ),
    "hierarchical-ar": _NamedModel(
        "hierarchical_ar.model.HierarchicalAR",
        {},
        "Bayesian autoregression with each unit's own coefficients",
    ),
    **{
        f"linear-{method}": _NamedModel("linear.model.LinearPanel", {"method": method}, description)
        for method, description in _LINEAR_METHODS.items()
    },
}

MODEL_NAMES = tuple(_MODELS)
MODEL_DESCRIPTIONS: dict[str, str] = {name: model.description for name, model in _MODELS.items()}
SCENARIO_MODEL = "cycle"
"""It has seen recessions, and so is the default of a forecast and of a scenario."""


def make_model(name: str, sampling: Sampling | None = None, **options: Any) -> Model:
    """Return the model that a name stands for, ready to be fitted to a `Panel`.

    Args:
        name: Such as "hurdle", "tobit" or "linear-bayes". `MODEL_DESCRIPTIONS` in this module
            has them all.
        sampling: How long to sample; by default `Sampling()`. A model that does not sample
            ignores it.
        **options: The family's own options, which its page in docs/models lists. They are checked,
            and a number or a flag may be given as text.

    Returns:
        A frozen dataclass of the model's settings. Its `fit(panel, rng)` returns a `Fit`.

    Raises:
        InputError: If there is no such model, or it cannot use an option.

    Example:
        >>> from ffiec_tobit import Sampling, make_model
        >>> model = make_model("tobit", Sampling(draws=2000), components=5)
        >>> model.components, model.sampling.draws
        (5, 2000)
    """
    if name not in _MODELS:
        raise InputError(f"There is no model named {name!r}. Choose from {', '.join(_MODELS)}.")
    path, fixed, _ = _MODELS[name]
    model_class = pkgutil.resolve_name(f"{__package__}.{path}")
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
        cause = cause_of(problem)
        raise InputError(f"The model {name} cannot use its {where}: {cause}.") from None


def require_upper_limit(name: str, model: Model) -> None:
    """Refuse a model of ours that would take outcomes that are censored from above as exact."""
    has_limit = isinstance(model, HasUpperLimit) and model.has_upper_limit
    if is_in_package(type(model).__module__) and not has_limit:
        raise InputError(
            f"The model {name} has no upper limit, so it would take capped outcomes as exact. "
            "Use --model score-tobit, which has one."
        )
