"""Models by name. A family is imported only when it is asked for, as numba loads slowly."""

import dataclasses
import pkgutil
from itertools import product
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import cause_of
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.core.source_digest import is_in_package
from ffiec_tobit.models.capabilities import HasUpperLimit
from ffiec_tobit.models.interface import Model

_MODELS: dict[str, tuple[str, dict[str, Any]]] = {}
MODEL_DESCRIPTIONS: dict[str, str] = {}


def _register(name: str, path: str, description: str, **fixed: Any) -> None:
    """Give a name to a class of this package, with some of its fields fixed."""
    _MODELS[name], MODEL_DESCRIPTIONS[name] = (path, fixed), description


def _register_tobit_variant(shape: str, effects: str, variance: str) -> None:
    fixed: dict[str, Any] = {"components": 1} if shape == "normal" else {}
    fixed |= {"correlated": effects == "cre", "heteroskedastic": variance == "hetero"}
    description = (
        f"panel Tobit with {'flexible' if shape == 'flexible' else 'Normal'}, "
        f"{'correlated' if effects == 'cre' else 'independent'} effects and "
        + ("each unit's own variance" if variance == "hetero" else "one variance")
    )
    _register(f"tobit-{shape}-{effects}-{variance}", "tobit.model.PanelTobit", description, **fixed)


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

_register("tobit", "tobit.model.PanelTobit", "the panel Tobit of Liu, Moon and Schorfheide")
for _variant in product(("flexible", "normal"), ("cre", "re"), ("hetero", "homo")):
    _register_tobit_variant(*_variant)
for _name, _description, _ignores in (
    ("pooled-tobit", "Bayesian Tobit with one intercept and one variance for all units", False),
    ("pooled-linear", "Bayesian pooled Tobit that takes zeros as exact; one variance", True),
):
    _register(_name, "tobit.model.PooledTobit", _description, ignore_censoring=_ignores)
_register("hurdle", "losses.hurdle.model.Hurdle", "whether a bank charges off, and then how much")
_register("cycle", "losses.cycle.model.Cycle", "losses through booms and recessions, from all data")
_register("score-tobit", "score_tobit.model.PanelScoreTobit", "Harvey and Liao's dynamic Tobit")
_register(
    "hierarchical-ar",
    "hierarchical_ar.model.HierarchicalAR",
    "Bayesian autoregression with each unit's own coefficients",
)
for _method, _description in _LINEAR_METHODS.items():
    _register(f"linear-{_method}", "linear.model.LinearPanel", _description, method=_method)

MODEL_NAMES = tuple(_MODELS)
SCENARIO_MODEL = "cycle"
"""The default model of a forecast and of a scenario, as it learns from past recessions."""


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
    path, fixed = _MODELS[name]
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
