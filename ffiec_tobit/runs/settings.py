"""The settings that every kind of run takes: which models, how to sample, and where."""

from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ffiec_tobit.errors import InputError
from ffiec_tobit.models.interface import Model, Sampling
from ffiec_tobit.models.registry import MODEL_NAMES, make_model

if TYPE_CHECKING:
    from distributed import Client

    from ffiec_tobit.runs.progress import Progress


def split_names(names: Any) -> Any:
    """Turn `"a, b"` into `["a", "b"]`, and leave anything but text as it is."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return names


Names = Annotated[list[str], BeforeValidator(split_names)]


class SettingsKeywords(TypedDict, total=False):
    """The keywords of every function that starts a run. docs/runs.md describes them."""

    models: str | Sequence[str] | Mapping[str, Model]
    options: Mapping[str, Any]
    draws: int
    burn: int
    chains: int
    seed: int
    level: float
    keep_draws: bool
    checks: bool
    workers: int | None
    scheduler: "str | Path | Client | None"
    progress: "Callable[[Progress], None] | None"


class Settings(BaseModel):
    """`SettingsKeywords`, checked and with their defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    models: Names | dict[str, Any] | None = None
    options: dict[str, Any] = {}
    draws: int = Field(Sampling.draws, ge=10)
    burn: int = Field(Sampling.burn, ge=0)
    chains: int = Field(Sampling.chains, ge=1)
    seed: int = Field(0, ge=0)
    level: float = Field(0.9, gt=0, lt=1)
    keep_draws: bool = False
    checks: bool = False
    workers: int | None = Field(None, ge=1, exclude=True)
    scheduler: Any = Field(None, exclude=True)
    progress: Callable[..., None] | None = Field(None, exclude=True)

    def make_models(
        self, default_models: Sequence[str], default_options: Mapping[str, Any]
    ) -> dict[str, Model]:
        """The models by name. An option `pattern.name` goes to the models that match."""
        names = default_models if self.models is None else self.models
        if not names:
            raise InputError("The list of models is empty. Name at least one, such as tobit.")
        if isinstance(names, dict):
            if self.options:
                raise InputError("Options go with model names. Set them on your model objects.")
            return names
        options: dict[str, dict[str, Any]] = {name: {} for name in _expanded(names)}
        for key, value in [*default_options.items(), *self.options.items()]:
            pattern, _, option = key.rpartition(".")
            matches = [name for name in options if fnmatchcase(name, pattern or "*")]
            if not matches and key in self.options:
                raise InputError(
                    f"The option {key} is for none of this run's models ({', '.join(options)}). "
                    "Write it as NAME for all of them, or as MODEL.NAME for one."
                )
            for name in matches:
                options[name][option.replace("-", "_")] = value
        sampling = Sampling(self.draws, self.burn, self.chains)
        return {name: make_model(name, sampling, **own) for name, own in options.items()}


def _expanded(patterns: Sequence[str]) -> list[str]:
    """The names that the patterns match. One that matches none stays, to be refused by name."""
    return [
        name
        for pattern in patterns
        for name in [known for known in MODEL_NAMES if fnmatchcase(known, pattern)] or [pattern]
    ]


def check_settings(keywords: Mapping[str, Any]) -> Settings:
    try:
        settings = Settings(**keywords)
    except ValidationError as error:
        problem = error.errors()[0]
        name = problem["loc"][0]
        if problem["type"] == "extra_forbidden":
            known = ", ".join(Settings.model_fields)
            raise InputError(f"There is no setting named {name}. Choose from {known}.") from None
        raise InputError(f"{name} cannot be {keywords[str(name)]!r}. {problem['msg']}.") from None
    if settings.workers is not None and settings.scheduler is not None:
        raise InputError(
            "Both workers and a scheduler were given. Give workers for a cluster on this "
            "machine, or a scheduler for an existing one."
        )
    return settings
